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
pub struct UsageDue {
    pub product: String,
    pub window: i32,
    /// The difference.
    pub line: BillLine,
    /// Whether it was billed before. A late difference waits for a charge that is raised anyway.
    pub is_late: bool,
    /// What will have been billed for the window in all.
    pub billed: Billed,
}

/// Applies a usage amount to what voids have forgiven, and gives the credit that it earns.
///
/// Say 100 was billed on a charge that is void. A correction of -30 then earns nothing, and leaves 70 forgiven.
/// `forgiven_now` is the part of this amount that is itself forgiven.
pub(super) fn apply(forgiven: &mut Vec<UsageAmount>, usage: &UsageAmount, forgiven_now: &Decimal) -> Decimal {
    let position = forgiven.iter().position(|other| (&other.product, other.window) == (&usage.product, usage.window));
    let before = position.map(|position| forgiven.remove(position).amount).unwrap_or_default();
    let correction = (-&usage.amount).not_below_zero();
    let absorbed = (&before).min(&correction).clone();
    let amount = &(&before + forgiven_now) - &absorbed;
    forgiven.extend(amount.is_positive().then(|| UsageAmount { amount, ..usage.clone() }));
    &correction - &absorbed
}

impl Machine<'_> {
    pub fn offer_usage(&mut self, due: Vec<UsageDue>) {
        self.usage_due = due;
    }

    /// Withdraws the offer, and gives the part of it that was billed.
    pub fn take_billed_usage(&mut self) -> Vec<UsageDue> {
        self.usage_due.clear();
        std::mem::take(&mut self.usage_billed)
    }

    /// While the subscription is UNPAID or PAUSED, usage waits as arrears do.
    pub fn can_charge_usage(&self) -> bool {
        !matches!(self.sub.status, SubscriptionStatus::Unpaid | SubscriptionStatus::Paused)
    }

    /// Raises a charge for the offered usage alone.
    pub fn charge_usage(&mut self, at: Instant) {
        let mut draft = self.draft();
        self.add_usage(&mut draft);
        self.finalize_charge(draft, ChargeReason::Usage, at, at);
    }

    pub(super) fn add_usage(&mut self, draft: &mut Draft) {
        if self.can_charge_usage() {
            for due in std::mem::take(&mut self.usage_due) {
                let position = draft.lines.len();
                draft.lines.push(due.line.clone());
                if due.is_late {
                    self.correct_discount(draft, position, &due.billed);
                } else {
                    draft.undiscounted.push(position);
                }
                draft.usage.push((position, due));
            }
        }
    }

    /// Adds the offered usage to a charge that is being raised, or makes one of it if a window has just been cut.
    pub(super) fn add_usage_if_due(&mut self, draft: &mut Draft) {
        if !draft.lines.is_empty() || self.usage_due.iter().any(|due| !due.is_late) {
            self.add_usage(draft);
        }
    }

    /// Adds the draft's usage to the history, and takes back any credit for usage that was never owed.
    pub(super) fn record_usage(&mut self, draft: &mut Draft) {
        for (position, mut due) in std::mem::take(&mut draft.usage) {
            let discount = draft.discounts.remove(&position).unwrap_or_default();
            due.billed.discount = &due.billed.discount + &discount;
            let usage =
                UsageAmount { product: due.product.clone(), window: due.window, amount: &due.line.amount - &discount };
            let credited = apply(&mut self.state.forgiven_usage, &usage, &Decimal::zero());
            let absorbed = &-&usage.amount - &credited;
            if absorbed.is_positive() {
                let description = "Usage that was not paid for, so earns no credit".to_owned();
                draft.lines.push(BillLine { description, amount: absorbed, ..due.line.clone() });
            }
            draft.credited = &draft.credited + &credited;
            self.movements.push(Movement::Usage { charge: draft.code.clone(), usage, credited });
            self.usage_billed.push(due);
        }
    }
}
