//! The two balances of credit: the subscription's own, which bills use first, and its customer's.

use base::error::{Error, Result};
use entity::{
    charge::{Bill, ChargeReason},
    credit_entry::CreditCause,
    subscription::SubscriptionStatus,
    value::{Decimal, Instant, Money},
};

use super::{CreditChange, Effect, Machine};

impl Machine<'_> {
    /// Whether a charge of this total would leave something to collect.
    pub(super) fn exceeds_credit(&self, total: &Decimal) -> bool {
        *total > &self.sub.credit_balance + self.customer_credit.not_below_zero()
    }

    /// Pays as much of a bill as it can from the subscription's credit, and then from the customer's.
    ///
    /// With balances of 30 and 50, a bill of 100 empties both and has 20 due. A bill of -40 adds 40 to the
    /// subscription's credit.
    pub(super) fn apply_credit(&mut self, bill: &mut Bill, charge: &str, now: Instant) {
        let digits = self.sub.currency.digits();
        let from_subscription = bill.total().min(self.sub.credit_balance.clone());
        self.sub.credit_balance = (&self.sub.credit_balance - &from_subscription).padded(digits);
        // A customer who owes a remainder has negative credit. It is added only to a bill that has something due.
        let rest = bill.total() - &from_subscription;
        let from_customer = if rest.is_positive() { rest.min(self.customer_credit.clone()) } else { rest };
        bill.credit_applied = (from_subscription.max(Decimal::zero()) + &from_customer).padded(digits);
        if !from_customer.is_zero() {
            self.change_customer_credit(&-&from_customer, CreditCause::Charge, charge, now);
            bill.customer_credit = from_customer.padded(digits);
        }
    }

    /// Adds `amount` to the customer's credit. `code` names the charge or subscription that caused the change.
    pub(super) fn change_customer_credit(&mut self, amount: &Decimal, cause: CreditCause, code: &str, at: Instant) {
        if amount.is_zero() {
            return;
        }
        self.customer_credit += amount;
        let money = Money { currency: self.sub.currency, amount: amount.clone() };
        self.effects.push(Effect::CustomerCredit(CreditChange { at, money, cause, reason: Some(code.to_owned()) }));
    }

    /// Moves an ended subscription's credit to its customer.
    ///
    /// Enough stays behind to cover the unsettled charges, because voiding one may take credit back. With 100 of credit
    /// and an OPEN charge of 30, the customer gets 70.
    pub(crate) fn carry_credit(&mut self, now: Instant) {
        let owed: Decimal = self.unsettled.iter().map(|charge| &charge.amount).sum();
        let spare = &self.sub.credit_balance - owed;
        if self.sub.managed && self.sub.status == SubscriptionStatus::Canceled && spare.is_positive() {
            self.adjust_credit(&-&spare, now);
            self.change_customer_credit(&spare, CreditCause::Carried, &self.sub.code.clone(), now);
        }
    }

    /// Takes a refund from the subscription's credit, and then from the customer's.
    ///
    /// `owed` is what the subscription's OPEN and FAILED charges have due, and that much credit must remain. With 100
    /// of credit and 30 owed, at most 70 can be paid out.
    pub fn pay_out_credit(&mut self, amount: &Decimal, owed: &Decimal, charge: &str, now: Instant) -> Result<()> {
        let spare = &self.sub.credit_balance + &self.customer_credit - owed;
        if *amount > spare {
            let spare = spare.not_below_zero().padded(self.sub.currency.digits());
            let message =
                format!("is more than the {spare} of credit that exceeds the subscription's OPEN and FAILED charges");
            return Err(Error::invalid("amount", message));
        }
        let from_subscription = (&self.sub.credit_balance - owed).clamp(Decimal::zero(), amount.clone());
        self.adjust_credit(&-&from_subscription, now);
        self.change_customer_credit(&(from_subscription - amount), CreditCause::Refund, charge, now);
        Ok(())
    }

    /// Adds to the subscription's credit, or takes from it if `amount` is negative.
    ///
    /// The balance first repays written-off credit: if 20 was written off, adding 50 to an empty balance leaves 30.
    /// The balance never goes below zero: taking 100 from a balance of 30 raises a charge for the other 70.
    pub(super) fn adjust_credit(&mut self, amount: &Decimal, now: Instant) {
        let digits = self.sub.currency.digits();
        let before = self.sub.credit_balance.clone();
        let balance = &before + amount;
        let shortfall = (-&balance).not_below_zero().padded(digits);
        let balance = balance.not_below_zero();
        let written_off_credit = &self.state.overcredited;
        let repayment = (&balance).min(written_off_credit).clone();
        self.state.overcredited -= &repayment;
        self.sub.credit_balance = (balance - repayment).padded(digits);
        if self.sub.credit_balance != before {
            self.touch(now);
        }
        if !self.sub.managed {
            // A mirror is never charged here, so its shortfall becomes written-off credit.
            self.state.overcredited += shortfall;
        } else if shortfall.is_positive() {
            let at = self.billing_instant(now);
            let mut draft = self.draft();
            draft.collect_spent_credit(shortfall, at);
            self.finalize_charge(draft, ChargeReason::Change, at, now);
        }
    }
}
