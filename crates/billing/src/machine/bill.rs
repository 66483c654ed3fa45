//! Turns a draft into a bill, and raises its charge.

use entity::{
    Subscription,
    billing_state::DueDate,
    charge::{Bill, BillLine, ChargeReason},
    subscription_history::Movement,
    value::{Decimal, Id, Instant},
};

use super::{Effect, Machine, draft::Draft};
use crate::pricing::Cycle;

/// A charge that is OPEN or FAILED, with its amount due.
#[derive(Clone, Debug)]
pub struct Unsettled {
    pub subscription: Id<Subscription>,
    pub charge: String,
    pub amount: Decimal,
}

impl Machine<'_> {
    /// An empty draft with a new code.
    pub(super) fn draft(&self) -> Draft {
        Draft::new((self.new_code)())
    }

    /// Raises a charge, billed for `at` and dated `now`, unless the draft has no lines.
    pub(super) fn finalize_charge(&mut self, mut draft: Draft, reason: ChargeReason, at: Instant, now: Instant) {
        self.add_usage_if_due(&mut draft);
        self.close_draft(&mut draft, at);
        if draft.is_empty() {
            return;
        }
        let code = draft.code.clone();
        let bill = self.bill(draft, at, now);
        if bill.amount_due().is_positive()
            && let Some(days) = self.policy.due_days
            && let Some(due_at) = Cycle::days_after(now.whole_second(), days, self.sub.time_zone)
        {
            self.state.due.push(DueDate { charge: code.clone(), at: due_at });
        }
        self.touch(now);
        self.effects.push(Effect::Charge { at: now, code, reason, bill, pay_first: false });
    }

    /// Adds a draft's last lines, and notes its usage and repayments for the history.
    ///
    /// Credit on the draft first repays written-off credit. If 20 was written off and the draft credits 50, a line
    /// collects the 20, and the customer gains 30.
    pub(super) fn close_draft(&mut self, draft: &mut Draft, at: Instant) {
        self.apply_discounts(draft);
        self.record_usage(draft);
        let written_off_credit = &self.state.overcredited;
        let repayment = (&draft.credited).min(written_off_credit).padded(self.sub.currency.digits());
        if repayment.is_positive() {
            self.state.overcredited -= &repayment;
            draft.collect_spent_credit(repayment, at);
        }
        if draft.repaid.is_positive() {
            self.movements.push(Movement::Repay { charge: draft.code.clone(), amount: draft.repaid.clone() });
        }
        if draft.is_empty() {
            // No charge will have this code, so the history should not name it.
            for movement in &mut self.movements {
                if let Movement::Credit { charge, .. } | Movement::CreditRestored { charge, .. } = movement
                    && charge.as_ref() == Some(&draft.code)
                {
                    *charge = None;
                }
            }
        }
    }

    /// Makes a bill of the draft's lines, and applies credit to it.
    pub(super) fn bill(&mut self, draft: Draft, at: Instant, now: Instant) -> Bill {
        let code = draft.code.clone();
        let lines = draft.into_lines();
        self.state.billed.extend(lines.iter().flat_map(BillLine::terms));
        let currency = self.sub.currency;
        let mut bill = Bill { at, currency, lines, credit_applied: Decimal::zero(), customer_credit: Decimal::zero() };
        self.apply_credit(&mut bill, &code, now);
        if bill.amount_due().is_positive() {
            self.unsettled.push(Unsettled { subscription: self.sub.id, charge: code, amount: bill.amount_due() });
        }
        bill
    }
}
