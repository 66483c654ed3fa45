//! What paid and failed charges do to a subscription's status. They never change what its time costs.

use base::error::Result;
use entity::{
    Charge, EventType,
    billing_state::{Coverage, Failure},
    charge::ChargeReason,
    subscription::SubscriptionStatus::{Active, Canceled, Incomplete, PastDue, Paused, Trialing, Unpaid},
    value::Instant,
};

use super::{Effect, Machine, Outcome, beyond_year_9999};
use crate::pricing::Cycle;

impl Machine<'_> {
    /// Records that an OPEN or FAILED charge was paid.
    pub fn record_paid(&mut self, charge: &Charge, now: Instant) -> Result<()> {
        if self.is_awaited(&charge.code) {
            return self.apply_awaited(now);
        }
        self.close_charge(&charge.code, now)
    }

    /// Records that collecting a charge failed. Its grace days start at its first failure.
    pub fn record_failure(&mut self, code: &str, now: Instant) -> Result<()> {
        // A pay-first charge is for a service that has not been given yet, so its failure leaves nothing owed.
        if self.is_awaited(code) {
            return Ok(());
        }
        let at = self.billing_instant(now);
        self.state.due.retain(|due| due.charge != code);
        if self.state.failed.iter().all(|failure| failure.charge != code) {
            let grace_end =
                Cycle::days_after(at, self.policy.grace_days, self.sub.time_zone).ok_or_else(beyond_year_9999)?;
            self.state.failed.push(Failure { charge: code.to_owned(), grace_end });
        }
        self.update_dunning_status(now.max(at));
        Ok(())
    }

    /// Fails the charges that are still OPEN on their due date, unless the store no longer has `dueDays`.
    pub(super) fn fail_overdue_charges(&mut self, at: Instant) -> Result<()> {
        let overdue = Vec::from_iter(self.state.due.extract_if(.., |due| due.at <= at));
        if self.policy.due_days.is_none() {
            return Ok(());
        }
        for due in overdue {
            self.effects.push(Effect::ChargeOutcome { at, code: due.charge.clone(), outcome: Outcome::Failed });
            self.record_failure(&due.charge, at)?;
        }
        Ok(())
    }

    /// Forgets a charge that is now PAID or VOID. If the subscription is ACTIVE afterwards, this charges what was put
    /// off while it was UNPAID: the deferred arrears, and the rest of a skipped period.
    pub(super) fn close_charge(&mut self, code: &str, now: Instant) -> Result<()> {
        self.state.due.retain(|due| due.charge != code);
        self.state.failed.retain(|failure| failure.charge != code);
        self.unsettled.retain(|unsettled| unsettled.charge != code);
        let at = self.billing_instant(now);
        self.update_dunning_status(now.max(at));
        if !self.sub.managed || self.sub.status != Active {
            return Ok(());
        }
        let mut draft = self.draft();
        draft.add_deferred(&mut self.state.deferred);
        if self.state.period == Coverage::Skipped {
            self.state.period = Coverage::Charged;
            self.state.changed_at = Some(at);
            self.state.accruing = None;
            self.begin_discount();
            for item in self.items_in_advance(&self.sub.terms())? {
                self.charge_remaining_time(&mut draft, &item, at)?;
            }
            self.keep_rate_shares(&self.sub.terms())?;
        }
        self.finalize_charge(draft, ChargeReason::Renewal, at, now);
        Ok(())
    }

    /// Sets the status from the failed charges. UNPAID lasts until none is left.
    ///
    /// A subscription stays TRIALING or PAUSED when a charge fails, until the trial or the pause ends. A mirror's
    /// status is decided by the other system.
    pub(super) fn update_dunning_status(&mut self, at: Instant) {
        if !self.sub.managed || matches!(self.sub.status, Trialing | Canceled | Incomplete | Paused) {
            return;
        }
        let (status, event) = match self.state.grace_end() {
            None => (Active, EventType::SubscriptionRecovered),
            Some(grace_end) if self.sub.status == Unpaid || grace_end <= at => (Unpaid, EventType::SubscriptionUnpaid),
            Some(_) => (PastDue, EventType::SubscriptionPastDue),
        };
        if self.sub.status != status {
            self.sub.status = status;
            self.state.unpaid_since = if status == Unpaid { Some(at.whole_second()) } else { None };
            self.emit(at, event);
        }
    }

    /// When the subscription turned UNPAID. The first release did not record that, so the end of the grace days
    /// stands in for it.
    pub(super) fn unpaid_since(&self) -> Instant {
        self.state.unpaid_since.or(self.state.grace_end()).unwrap_or(self.sub.current_period_start)
    }
}
