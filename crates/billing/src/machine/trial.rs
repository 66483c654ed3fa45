//! Moving a trial's end, and announcing it.

use base::error::{Error, Result};
use entity::{
    EventType, Subscription, billing_state::BillingState, charge::ChargeReason, subscription::SubscriptionStatus,
    value::Instant,
};

use super::{Machine, Policy, period::cycle};
use crate::pricing::Cycle;

/// When `subscription.trial_ending` is due. A trial with fewer days left than the notice is announced at once.
pub(super) fn notice_at(sub: &Subscription, state: &BillingState, policy: Policy) -> Option<Instant> {
    let end = sub.current_period_end;
    if sub.status != SubscriptionStatus::Trialing || state.announced_trial_end == Some(end) {
        return None;
    }
    let days = policy.trial_notice_days?;
    let notice = Cycle::days_after(end, -days, sub.time_zone)?;
    Some(notice.max(sub.updated_at).min(end))
}

impl Machine<'_> {
    pub(super) fn announce_trial_end(&mut self, at: Instant) {
        self.state.announced_trial_end = Some(self.sub.current_period_end);
        self.emit(at, EventType::SubscriptionTrialEnding);
    }

    /// Moves the trial's end. Items that are not free in a trial are charged for the added time, or credited for the
    /// time that is cut.
    pub fn move_trial_end(&mut self, end: Instant, now: Instant) -> Result<()> {
        self.require_running()?;
        if !self.in_trial() {
            return Err(Error::wrong_state("trialEnd", "can move only while the subscription is TRIALING"));
        }
        let at = self.billing_instant(now);
        let end = end.whole_second();
        let old_end = self.sub.current_period_end;
        if end <= at {
            return Err(Error::invalid("trialEnd", format!("must lie in the future; the store's time is {at}")));
        }
        if end == old_end {
            return Ok(());
        }
        self.replace_awaited(now)?;
        self.note_peaks()?;
        if let Some(discount) = self.current_discount() {
            discount.end = end;
        }
        self.sub.trial_end = Some(end);
        if self.sub.billing_anchor == old_end {
            self.sub.billing_anchor = end;
        } else {
            // The caller chose this anchor, so it moves only by whole intervals.
            self.sub.billing_anchor = cycle(&self.sub).first_from(end).unwrap_or(end);
        }
        self.sub.current_period_end = end;
        let mut draft = self.draft();
        for item in self.items_in_advance(&self.sub.terms())? {
            if !self.earns_credit(&item.tariff) {
                // This item got no credit if the trial was shortened earlier, so those days are not charged again.
                self.charge_past_peaks(&mut draft, &item, (old_end, end), (old_end, end))?;
            } else if end > old_end {
                self.charge_span(&mut draft, &item, (old_end, end))?;
            } else {
                self.credit_unused_time(&mut draft, &item, end)?;
            }
        }
        self.emit(now, EventType::SubscriptionUpdated);
        self.finalize_charge(draft, ChargeReason::Change, at, now);
        Ok(())
    }
}
