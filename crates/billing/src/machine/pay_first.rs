//! Pay-first starts and changes: the charge is raised at once, and the service waits until it is paid.

use base::error::{Error, Result};
use entity::{
    Charge, EventType,
    billing_state::{Awaited, CheckedChange},
    charge::ChargeReason,
    credit_entry::CreditCause,
    subscription::SubscriptionStatus::{Incomplete, PastDue, Unpaid},
    subscription_history::Movement,
    value::Instant,
};

use super::{Effect, Machine, Outcome, draft::Draft};

const SECONDS_TO_PAY: i64 = 24 * 60 * 60;

impl Machine<'_> {
    pub(super) fn is_awaited(&self, code: &str) -> bool {
        self.state.awaited.as_ref().is_some_and(|awaited| awaited.charge == code)
    }

    /// Raises the draft as a charge that must be paid before `change` applies, or before the subscription starts if
    /// there is no change. The credit that it uses is taken now, and given back if the charge is voided.
    pub(super) fn await_payment(&mut self, draft: Draft, change: Option<CheckedChange>, now: Instant) {
        let (reason, at) = match &change {
            Some(change) => (ChargeReason::Change, change.at),
            None => (ChargeReason::Start, self.sub.current_period_start),
        };
        let code = draft.code.clone();
        let bill = self.bill(draft, at, now);
        self.state.awaited = Some(Box::new(Awaited {
            charge: code.clone(),
            expires_at: now.whole_second().plus_seconds(SECONDS_TO_PAY).min(self.sub.current_period_end),
            total: bill.total(),
            credit_applied: bill.credit_applied.clone(),
            customer_credit: bill.customer_credit.clone(),
            is_being_paid: false,
            change,
        }));
        self.touch(now);
        self.effects.push(Effect::Charge { at: now, code, reason, bill, pay_first: true });
    }

    /// Activates the subscription or applies the change, now that the awaited charge is paid. A change takes effect as
    /// of the instant that it was billed for.
    pub(super) fn apply_awaited(&mut self, now: Instant) -> Result<()> {
        let Some(awaited) = self.state.awaited.take() else { return Ok(()) };
        self.unsettled.retain(|unsettled| unsettled.charge != awaited.charge);
        let Some(change) = awaited.change else {
            self.sub.status = self.first_status();
            self.emit(now, EventType::SubscriptionActivated);
            return Ok(());
        };
        let at = change.at;
        let mut draft = self.draft();
        draft.code = awaited.charge;
        // Another charge may have made the subscription UNPAID meanwhile, and a period that opens then is skipped. This
        // time is paid for, so the change is applied as if the subscription were only PAST_DUE.
        let is_unpaid = self.sub.status == Unpaid && !self.state.failed.is_empty();
        let earlier_effects = self.effects.len();
        if is_unpaid {
            self.sub.status = PastDue;
        }
        self.apply_change(&mut draft, change, now)?;
        if is_unpaid {
            self.sub.status = Unpaid;
            for effect in &mut self.effects[earlier_effects..] {
                if let Effect::Event { status, .. } = effect {
                    *status = Unpaid;
                }
            }
        }
        self.close_draft(&mut draft, at);
        // The totals differ if another charge was voided or refunded meanwhile, which changes what can be credited.
        // If 50 was billed and the change now comes to 60, the other 10 is taken from credit or charged.
        self.adjust_credit(&(awaited.total - draft.total()), now);
        Ok(())
    }

    /// The unpaid change holds a copy of the pending change. When the pending change is dropped, clear that copy too,
    /// or paying would restore it.
    pub(super) fn forget_awaited_pending(&mut self) {
        if let Some(awaited) = &mut self.state.awaited
            && let Some(change) = &mut awaited.change
        {
            change.pending = None;
        }
    }

    pub fn note_payment_attempt(&mut self, code: &str, is_under_way: bool) {
        if let Some(awaited) = &mut self.state.awaited
            && awaited.charge == code
        {
            awaited.is_being_paid = is_under_way;
        }
    }

    /// Voids the awaited charge, because a new request replaces it. Refuses if a payment of it is under way.
    pub(super) fn replace_awaited(&mut self, now: Instant) -> Result<()> {
        if self.state.awaited.as_ref().is_some_and(|awaited| awaited.is_being_paid) {
            let message = "a payment of the awaited charge is under way; wait for its outcome, or void the charge";
            return Err(Error::wrong_state("id", message));
        }
        self.abandon_awaited(now);
        Ok(())
    }

    /// Voids the awaited charge, if there is one.
    pub(super) fn abandon_awaited(&mut self, now: Instant) {
        if let Some(awaited) = &self.state.awaited {
            self.effects.push(Effect::ChargeOutcome { at: now, code: awaited.charge.clone(), outcome: Outcome::Void });
            self.release_awaited(now);
        }
    }

    /// Stops waiting for a charge that is void. A change is forgotten, and a subscription that never started ends.
    pub(super) fn release_awaited(&mut self, now: Instant) {
        let Some(awaited) = self.state.awaited.take() else { return };
        self.touch(now);
        self.unsettled.retain(|unsettled| unsettled.charge != awaited.charge);
        self.change_customer_credit(&awaited.customer_credit, CreditCause::Void, &awaited.charge, now);
        self.adjust_credit(&(awaited.credit_applied - awaited.customer_credit), now);
        if self.sub.status == Incomplete {
            self.end(self.draft(), self.billing_instant(now), now);
        }
    }

    /// Records money for a pay-first charge that was already void. It buys nothing, so it becomes credit.
    pub fn record_late_payment(&mut self, charge: &Charge, now: Instant) {
        self.movements.push(Movement::Deposit { charge: charge.code.clone(), amount: charge.bill.amount_due() });
        self.adjust_credit(&charge.bill.amount_due(), now);
        self.emit(now, EventType::SubscriptionUpdated);
    }
}
