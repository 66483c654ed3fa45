//! The two balances of credit: the subscription's own, which bills use first, and its customer's.

use base::error::{Error, Result};
use entity::{
    Subscription,
    charge::{Bill, BillLine, ChargeReason},
    credit_entry::CreditCause,
    subscription::SubscriptionStatus,
    value::{Decimal, Id, Instant, Money},
};

use super::{Effect, Machine, draft::Draft};
use crate::machine::CreditChange;

/// A charge that is OPEN or FAILED, with its amount due.
#[derive(Clone, Debug)]
pub struct Unsettled {
    pub subscription: Id<Subscription>,
    pub charge: String,
    pub amount: Decimal,
}

impl Machine<'_> {
    /// Whether a charge of this total would leave something to collect.
    pub(super) fn exceeds_credit(&self, total: &Decimal) -> bool {
        *total > &self.sub.credit_balance + &self.customer_credit.not_below_zero()
    }

    /// Makes a bill of the lines. A positive total draws on credit, and a negative one adds to the subscription's.
    pub(super) fn bill(&mut self, Draft { code, lines, .. }: Draft, at: Instant, now: Instant) -> Bill {
        self.state.billed.extend(lines.iter().flat_map(BillLine::terms));
        let (currency, zero) = (self.sub.currency, Decimal::zero());
        let mut bill = Bill { at, currency, lines, credit_applied: Decimal::zero(), customer_credit: Decimal::zero() };
        let own = bill.total().min(self.sub.credit_balance.clone());
        self.sub.credit_balance = (&self.sub.credit_balance - &own).padded(currency.digits());
        // The customer's credit is negative if they owe a remainder, which only a bill with something due collects.
        let rest = &bill.total() - &own;
        let customers = if rest.is_positive() { rest.min(self.customer_credit.clone()) } else { rest };
        bill.credit_applied = (&own.max(zero) + &customers).padded(currency.digits());
        if !customers.is_zero() {
            self.change_customer_credit(&-&customers, CreditCause::Charge, &code, now);
            bill.customer_credit = customers.padded(currency.digits());
        }
        if bill.amount_due().is_positive() {
            self.unsettled.push(Unsettled { subscription: self.sub.id, charge: code, amount: bill.amount_due() });
        }
        bill
    }

    /// `source` is the code of the charge or subscription behind the change.
    pub(super) fn change_customer_credit(&mut self, amount: &Decimal, cause: CreditCause, source: &str, at: Instant) {
        if !amount.is_zero() {
            self.customer_credit = &self.customer_credit + amount;
            let money = Money { currency: self.sub.currency, amount: amount.clone() };
            self.effects.push(Effect::CustomerCredit(CreditChange {
                at,
                money,
                cause,
                reason: Some(source.to_owned()),
            }));
        }
    }

    /// Moves an ended subscription's credit to its customer, except for what its unsettled charges may yet take back.
    pub fn carry_credit(&mut self, now: Instant) {
        let spare = &self.sub.credit_balance - &self.unsettled.iter().map(|charge| &charge.amount).sum();
        if self.sub.managed && self.sub.status == SubscriptionStatus::Canceled && spare.is_positive() {
            self.adjust_credit(&-&spare, now);
            self.change_customer_credit(&spare, CreditCause::Carried, &self.sub.code.clone(), now);
        }
    }

    /// Takes a refund from the subscription's credit, and then from the customer's. `owed` must stay covered.
    pub fn pay_out_credit(&mut self, amount: &Decimal, owed: &Decimal, charge: &str, now: Instant) -> Result<()> {
        let spare = &(&self.sub.credit_balance + &self.customer_credit) - owed;
        if *amount > spare {
            let spare = spare.not_below_zero().padded(self.sub.currency.digits());
            let message =
                format!("is more than the {spare} of credit that exceeds the subscription's OPEN and FAILED charges");
            return Err(Error::invalid("amount", message));
        }
        let own = (&self.sub.credit_balance - owed).clamp(Decimal::zero(), amount.clone());
        self.adjust_credit(&-&own, now);
        self.change_customer_credit(&(&own - amount), CreditCause::Refund, charge, now);
        Ok(())
    }

    /// Adds to the credit balance, or takes from it if `amount` is negative.
    ///
    /// Credit first repays what was written off. Taking 100 from a balance of 30 raises a charge for the other 70.
    pub(super) fn adjust_credit(&mut self, amount: &Decimal, now: Instant) {
        let digits = self.sub.currency.digits();
        let before = self.sub.credit_balance.clone();
        let balance = &before + amount;
        let shortfall = (-&balance).not_below_zero().padded(digits);
        let balance = balance.not_below_zero();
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
