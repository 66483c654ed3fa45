//! One-off lines, which are never prorated or discounted.

use base::{
    check::LIST_ITEMS,
    error::{Error, Result},
};
use entity::{
    EventType,
    charge::{BillLine, ChargeReason},
    value::Instant,
};

use super::{Machine, Timing};

impl Machine<'_> {
    pub fn purchase(&mut self, lines: Vec<BillLine>, when: Timing, now: Instant) -> Result<()> {
        self.require_running()?;
        if when == Timing::Now {
            let mut draft = self.draft();
            draft.add_purchases(lines);
            self.finalize_charge(draft, ChargeReason::Purchase, self.billing_instant(now), now);
        } else if self.state.purchases.len() + lines.len() > LIST_ITEMS {
            return Err(Error::invalid("purchases", format!("no more than {LIST_ITEMS} may wait for one renewal")));
        } else {
            self.state.purchases.extend(lines);
            self.emit(now, EventType::SubscriptionUpdated);
        }
        Ok(())
    }
}
