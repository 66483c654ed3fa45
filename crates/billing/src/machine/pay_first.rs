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

    /// Raises the draft as the charge that `change`, or else the start, waits for. The credit that it uses is set aside.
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

    /// Gives what the awaited charge paid for, as of the instant that it was billed for.
    pub(super) fn apply_awaited(&mut self, now: Instant) -> Result<()> {
        let Some(awaited) = self.state.awaited.take() else { return Ok(()) };
        self.unsettled.retain(|unsettled| unsettled.charge != awaited.charge);
        let Some(change) = awaited.change else {
            self.sub.status = self.first_status();
            self.emit(now, EventType::SubscriptionActivated);
            return Ok(());
        };
        let at = change.at;
        let mut draft = Draft { code: awaited.charge, ..self.draft() };
        // The time is paid for, even if another charge has made the subscription UNPAID meanwhile.
        let is_lifted = self.sub.status == Unpaid && !self.state.failed.is_empty();
        let earlier_effects = self.effects.len();
        if is_lifted {
            self.sub.status = PastDue;
        }
        self.apply_change(&mut draft, change, now)?;
        if is_lifted {
            self.sub.status = Unpaid;
            for effect in &mut self.effects[earlier_effects..] {
                if let Effect::Event { status, .. } = effect {
                    *status = Unpaid;
                }
            }
        }
        self.close_draft(&mut draft, at);
        // The totals differ if another charge was voided or refunded meanwhile, which changes what can be credited.
        self.adjust_credit(&(&awaited.total - &draft.total()), now);
        Ok(())
    }

    /// Paying for a change that was to keep the pending one must not bring that one back once it is dropped.
    pub(super) fn forget_awaited_pending(&mut self) {
        if let Some(change) = self.state.awaited.as_mut().and_then(|awaited| awaited.change.as_mut()) {
            change.pending = None;
        }
    }

    pub fn note_payment_attempt(&mut self, code: &str, is_under_way: bool) {
        if let Some(awaited) = self.state.awaited.as_mut().filter(|awaited| awaited.charge == code) {
            awaited.is_being_paid = is_under_way;
        }
    }

    /// Voids the awaited charge for a request that replaces it, unless the money for it may be on its way.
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
        self.adjust_credit(&(&awaited.credit_applied - &awaited.customer_credit), now);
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
