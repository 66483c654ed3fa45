//! Turns a mirror into a subscription that is billed here.

use base::error::{Error, Result};
use entity::{EventType, billing_state::Coverage, subscription::SubscriptionStatus, value::Instant};

use super::{Machine, align_anchor};

impl Machine<'_> {
    /// Takes over a mirror. The other system billed its current period, so that period is not charged here.
    pub fn adopt(&mut self, now: Instant) -> Result<()> {
        if self.sub.managed {
            return Err(Error::wrong_state("id", "this subscription is managed already"));
        }
        self.sub.managed = true;
        self.require_started()?;
        if !self.state.obstacles.is_empty() {
            let reasons = Vec::from_iter(self.state.obstacles.values().map(String::as_str)).join("; and it ");
            return Err(Error::wrong_state("id", format!("it would not be charged here as it is now: it {reasons}")));
        }
        let end = self.sub.current_period_end;
        if end <= now && self.sub.status != SubscriptionStatus::Paused {
            return Err(Error::wrong_state(
                "id",
                format!("its period ended at {end}; import its current period first"),
            ));
        }
        let terms = self.sub.terms();
        self.check_terms(&terms, &terms).map_err(|error| match error {
            Error::Refused(_) => Error::wrong_state("id", format!("its terms cannot be billed here: {error}")),
            other => other,
        })?;
        // An anchor that lies after a trial's end is kept, and the short period up to it will be prorated.
        if !(self.in_trial() && self.sub.billing_anchor > end) {
            align_anchor(&mut self.sub);
        }
        self.state.period = Coverage::Elsewhere;
        self.emit(now, EventType::SubscriptionAdopted);
        Ok(())
    }
}
