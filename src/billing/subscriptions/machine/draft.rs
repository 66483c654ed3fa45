//! A charge in the making, and what raising it does to the credit balance.

use entity::{
    billing_state::DueDate,
    charge::{Bill, BillLine, ChargeReason, LineKind},
    subscription::PriceRef,
    subscription_history::Movement,
    value::{Decimal, Instant},
};

use super::{Effect, Machine, UsageDue};
use crate::{billing::subscriptions::tariff::Tariff, pricing::Cycle};

/// A stretch of time, from its first instant to the first instant after it.
pub type Span = (Instant, Instant);

pub(super) struct Draft {
    pub code: String,
    pub lines: Vec<BillLine>,
    /// The credit for unused time among the lines, as a positive amount.
    pub credited: Decimal,
    /// The written-off credit that the lines collect.
    pub repaid: Decimal,
    /// The usage windows that have lines here.
    pub usage: Vec<UsageDue>,
}

impl Draft {
    pub fn total(&self) -> Decimal {
        self.lines.iter().map(|line| &line.amount).sum()
    }

    /// Adds a line that collects credit which was spent, and then taken back by a void.
    pub fn collect_spent_credit(&mut self, amount: Decimal, at: Instant) {
        self.repaid = &self.repaid + &amount;
        self.lines.push(BillLine {
            kind: Some(LineKind::Proration),
            description: "Credit taken back after a void".to_owned(),
            price: None,
            price_plan: None,
            quantity: 1.into(),
            period_start: at,
            period_end: at,
            amount,
        });
    }
}

/// `note` follows the package's or product's name, as in "Team (unused time)".
pub fn line(
    kind: LineKind,
    tariff: &Tariff,
    note: &str,
    quantity: &Decimal,
    (from, to): Span,
    amount: Decimal,
) -> BillLine {
    let (price, price_plan) = match tariff.term.clone() {
        PriceRef::Price(code) => (Some(code), None),
        PriceRef::PricePlan(code) => (None, Some(code)),
    };
    BillLine {
        kind: Some(kind),
        description: format!("{}{note}", tariff.description),
        price,
        price_plan,
        quantity: quantity.clone(),
        period_start: from,
        period_end: to,
        amount,
    }
}

impl Machine<'_> {
    pub(super) fn draft(&self) -> Draft {
        Draft {
            code: (self.new_code)(),
            lines: Vec::new(),
            credited: Decimal::zero(),
            repaid: Decimal::zero(),
            usage: Vec::new(),
        }
    }

    /// Completes a draft: its credit first repays what was written off, and the history learns what it came to.
    pub(super) fn close_draft(&mut self, draft: &mut Draft, at: Instant) {
        self.record_usage(draft);
        let repayment = (&draft.credited).min(&self.state.overcredited).padded(self.sub.currency.digits());
        if repayment.is_positive() {
            self.state.overcredited = &self.state.overcredited - &repayment;
            draft.collect_spent_credit(repayment, at);
        }
        if draft.repaid.is_positive() {
            self.movements.push(Movement::Repay { charge: draft.code.clone(), amount: draft.repaid.clone() });
        }
        if draft.lines.is_empty() {
            // No charge will bear this code, so the history should not name it.
            for movement in &mut self.movements {
                if let Movement::Credit { charge, .. } | Movement::CreditRestored { charge, .. } = movement {
                    charge.take_if(|code| *code == draft.code);
                }
            }
        }
    }

    /// Makes a bill of the lines. A positive total draws on the credit balance, and a negative one adds to it.
    pub(super) fn bill(&mut self, lines: Vec<BillLine>, at: Instant) -> Bill {
        self.state.billed.extend(lines.iter().flat_map(BillLine::terms));
        let currency = self.sub.currency;
        let mut bill = Bill { at, currency, lines, credit_applied: Decimal::zero() };
        let drawn = bill.total().min(self.sub.credit_balance.clone());
        self.sub.credit_balance = (&self.sub.credit_balance - &drawn).padded(currency.digits());
        bill.credit_applied = drawn.max(Decimal::zero()).padded(currency.digits());
        bill
    }

    /// Raises a charge, billed for `at` and dated `now`, unless the draft has no lines.
    pub(super) fn finalize_charge(&mut self, mut draft: Draft, reason: ChargeReason, at: Instant, now: Instant) {
        self.add_usage_if_due(&mut draft);
        self.close_draft(&mut draft, at);
        if draft.lines.is_empty() {
            return;
        }
        let bill = self.bill(draft.lines, at);
        let due_days = self.policy.due_days.filter(|_| bill.amount_due().is_positive());
        let due_at = due_days.and_then(|days| Cycle::days_after(now.whole_second(), days, self.sub.time_zone));
        self.state.due.extend(due_at.map(|at| DueDate { charge: draft.code.clone(), at }));
        self.touch(now);
        self.effects.push(Effect::Charge { at: now, code: draft.code, reason, bill, pay_first: false });
    }

    /// Adds to the credit balance, or takes from it if `amount` is negative.
    ///
    /// Credit first repays what was written off. Taking 100 from a balance of 30 raises a charge for the other 70.
    pub(super) fn adjust_credit(&mut self, amount: &Decimal, now: Instant) {
        let digits = self.sub.currency.digits();
        let before = self.sub.credit_balance.clone();
        let balance = &before + amount;
        let shortfall = (-&balance).max(Decimal::zero()).padded(digits);
        let balance = balance.max(Decimal::zero());
        let repayment = (&balance).min(&self.state.overcredited).clone();
        self.state.overcredited = &self.state.overcredited - &repayment;
        self.sub.credit_balance = (&balance - &repayment).padded(digits);
        if self.sub.credit_balance != before {
            self.touch(now);
        }
        if !self.sub.managed {
            // A mirror is never charged here.
            self.state.overcredited = &self.state.overcredited + &shortfall;
        } else if shortfall.is_positive() {
            let at = self.billing_instant(now);
            let mut draft = self.draft();
            draft.collect_spent_credit(shortfall, at);
            self.finalize_charge(draft, ChargeReason::Change, at, now);
        }
    }
}
