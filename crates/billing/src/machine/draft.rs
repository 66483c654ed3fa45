//! A charge in the making, and how it is raised.

use std::collections::HashMap;

use entity::{
    billing_state::DueDate,
    charge::{BillLine, ChargeReason, LineKind},
    subscription::PriceRef,
    subscription_history::Movement,
    value::{Decimal, Instant},
};

use super::{Effect, Machine, UsageDue};
use crate::{pricing::Cycle, tariff::Tariff};

/// A stretch of time, from its first instant to the first instant after it.
pub type Span = (Instant, Instant);

pub(super) struct Draft {
    pub code: String,
    pub lines: Vec<BillLine>,
    /// The credit for unused time among the lines, as a positive amount.
    pub credited: Decimal,
    /// The written-off credit that the lines collect.
    pub repaid: Decimal,
    /// The usage windows that are billed, each with the position of its line.
    pub usage: Vec<(usize, UsageDue)>,
    /// The positions of the lines that a coupon has yet to be applied to.
    pub undiscounted: Vec<usize>,
    /// What a coupon took off the line at each position.
    pub discounts: HashMap<usize, Decimal>,
}

impl Draft {
    pub fn total(&self) -> Decimal {
        self.lines.iter().map(|line| &line.amount).sum()
    }

    /// Adds a line that a coupon may discount, and gives its position.
    pub fn add_discountable(&mut self, line: BillLine) -> usize {
        self.undiscounted.push(self.lines.len());
        self.lines.push(line);
        self.lines.len() - 1
    }

    /// Adds the arrears and purchases that were waiting for a charge.
    pub fn add_deferred(&mut self, deferred: &mut Vec<BillLine>) {
        for line in deferred.drain(..) {
            self.undiscounted.extend((line.kind != Some(LineKind::Purchase)).then_some(self.lines.len()));
            self.lines.push(line);
        }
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
            undiscounted: Vec::new(),
            discounts: HashMap::new(),
        }
    }

    /// Completes a draft: its credit first repays what was written off, and the history learns what it came to.
    pub(super) fn close_draft(&mut self, draft: &mut Draft, at: Instant) {
        self.apply_discounts(draft);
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

    /// Raises a charge, billed for `at` and dated `now`, unless the draft has no lines.
    pub(super) fn finalize_charge(&mut self, mut draft: Draft, reason: ChargeReason, at: Instant, now: Instant) {
        self.add_usage_if_due(&mut draft);
        self.close_draft(&mut draft, at);
        if draft.lines.is_empty() {
            return;
        }
        let code = draft.code.clone();
        let bill = self.bill(draft, at, now);
        let due_days = self.policy.due_days.filter(|_| bill.amount_due().is_positive());
        let due_at = due_days.and_then(|days| Cycle::days_after(now.whole_second(), days, self.sub.time_zone));
        self.state.due.extend(due_at.map(|at| DueDate { charge: code.clone(), at }));
        self.touch(now);
        self.effects.push(Effect::Charge { at: now, code, reason, bill, pay_first: false });
    }
}
