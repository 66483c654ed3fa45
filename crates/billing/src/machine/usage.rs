//! Puts the usage of ended windows on charges. The account works out what each window costs, and offers it here.

use entity::{
    billing_state::UsageAmount,
    charge::{BillLine, ChargeReason},
    subscription::SubscriptionStatus,
    subscription_history::Movement,
    usage_window::Billed,
    value::{Decimal, Instant},
};

use super::{Machine, draft::Draft};

/// A window whose price differs from what has been billed for it.
#[derive(Clone, Debug)]
pub(crate) struct UsageDue {
    pub product: String,
    pub window: i32,
    /// The line that charges or credits the difference.
    pub line: BillLine,
    /// Whether events arrived after the window was settled. Such a difference waits for a charge that is raised anyway.
    pub is_late: bool,
    /// The window's totals once this line is billed.
    pub billed: Billed,
}

/// Applies a usage amount to what voids have forgiven, and gives the credit that it earns.
///
/// Say 100 was billed on a charge that is void. A correction of -30 then earns nothing, and leaves 70 forgiven.
/// `forgiven_now` is the part of this amount that is itself forgiven.
pub(super) fn apply(forgiven: &mut Vec<UsageAmount>, usage: &UsageAmount, forgiven_now: &Decimal) -> Decimal {
    let position = forgiven.iter().position(|other| other.product == usage.product && other.window == usage.window);
    let before = match position {
        Some(position) => forgiven.remove(position).amount,
        None => Decimal::zero(),
    };
    let correction = (-&usage.amount).not_below_zero();
    let absorbed = (&before).min(&correction).clone();
    let still_forgiven = before + forgiven_now - &absorbed;
    if still_forgiven.is_positive() {
        forgiven.push(UsageAmount { amount: still_forgiven, ..usage.clone() });
    }
    correction - absorbed
}

impl Machine<'_> {
    pub(crate) fn offer_usage(&mut self, due: Vec<UsageDue>) {
        self.usage_due = due;
    }

    /// Withdraws the offer, and gives the part of it that was billed.
    pub(crate) fn take_billed_usage(&mut self) -> Vec<UsageDue> {
        self.usage_due.clear();
        std::mem::take(&mut self.usage_billed)
    }

    /// Usage is not charged while the subscription is UNPAID or PAUSED. It waits, as arrears do.
    pub(crate) fn can_charge_usage(&self) -> bool {
        !matches!(self.sub.status, SubscriptionStatus::Unpaid | SubscriptionStatus::Paused)
    }

    /// Raises a charge for the offered usage alone.
    pub(crate) fn charge_usage(&mut self, at: Instant) {
        let mut draft = self.draft();
        self.add_usage(&mut draft);
        self.finalize_charge(draft, ChargeReason::Usage, at, at);
    }

    pub(super) fn add_usage(&mut self, draft: &mut Draft) {
        if !self.can_charge_usage() {
            return;
        }
        for due in std::mem::take(&mut self.usage_due) {
            let id = draft.add(due.line.clone());
            if due.is_late {
                self.correct_discount(draft, id, &due.billed);
            } else {
                draft.mark_discountable(id);
            }
            draft.attach_usage(id, due);
        }
    }

    /// Adds the offered usage if the draft will be charged anyway, or if a window has just ended. Late usage alone is
    /// no reason to raise a charge.
    pub(super) fn add_usage_if_due(&mut self, draft: &mut Draft) {
        if !draft.is_empty() || self.usage_due.iter().any(|due| !due.is_late) {
            self.add_usage(draft);
        }
    }

    /// Adds the draft's usage to the history.
    ///
    /// Usage that was billed on a void charge was never paid for, so correcting it earns no credit. If the draft has a
    /// correction of -30 for such usage, a line of 30 cancels it out.
    pub(super) fn record_usage(&mut self, draft: &mut Draft) {
        for (id, mut due) in draft.take_usage() {
            let discount = draft.discount_given(id);
            due.billed.discount += &discount;
            let usage =
                UsageAmount { product: due.product.clone(), window: due.window, amount: &due.line.amount - discount };
            let credited = apply(&mut self.state.forgiven_usage, &usage, &Decimal::zero());
            let absorbed = -&usage.amount - &credited;
            if absorbed.is_positive() {
                let description = "Usage that was not paid for, so earns no credit".to_owned();
                draft.add(BillLine { description, amount: absorbed, ..due.line.clone() });
            }
            draft.credited += &credited;
            self.movements.push(Movement::Usage { charge: draft.code.clone(), usage, credited });
            self.usage_billed.push(due);
        }
    }
}
