//! Turns the credit that a file gives a customer, or their balances in Stripe, into credit entries.

use base::check::Check;
use entity::{
    CreditEntry, Customer,
    credit_entry::CreditCause,
    value::{Decimal, Id, Instant, Money},
};
use services::customers::credit;

use crate::file::{Balances, CreditRecord};

/// The reason of the entries that follow a balance in Stripe, by which a later import finds them.
pub const FROM_STRIPE: &str = "The balance or invoice_credit_balance in Stripe";

/// Returns an adjustment for each of the customer's balances in Stripe that has moved since the `earlier` entries were
/// imported. Only the difference is given, so that credit which was used here is not given again.
pub fn follow_balances(
    customer: &Customer,
    balances: &Balances,
    earlier: &[CreditEntry],
    warnings: &mut Vec<String>,
) -> Vec<CreditRecord> {
    let mut currencies = Vec::from_iter(balances.credit.iter().map(|money| money.currency));
    if balances.is_complete {
        currencies.extend(earlier.iter().map(|entry| entry.currency));
    }
    currencies.sort_by_key(|currency| currency.code());
    currencies.dedup();
    let mut records = Vec::new();
    for currency in currencies {
        let before: Decimal =
            earlier.iter().filter(|entry| entry.currency == currency).map(|entry| &entry.amount).sum();
        let moved = Money::find(&balances.credit, currency).cloned().unwrap_or_default() - before;
        let amount = moved.clone().max(-customer.credit_in(currency).not_below_zero());
        if amount != moved {
            warnings.push(format!(
                "{} has used {} {currency} of credit both here and in Stripe",
                customer.code,
                &amount - &moved
            ));
        }
        if !amount.is_zero() {
            let reason = Some(FROM_STRIPE.to_owned());
            records.push(CreditRecord { currency, amount, cause: None, reason, created_at: None });
        }
    }
    records
}

/// Adds the records to the customer's sums, and gives their entries, which have no ids yet.
pub fn add_credit(
    customer: &mut Customer,
    records: Vec<CreditRecord>,
    now: Instant,
    check: &mut Check,
) -> Vec<CreditEntry> {
    let mut entries = Vec::new();
    for (n, CreditRecord { currency, amount, cause, reason, created_at }) in records.into_iter().enumerate() {
        let mut own = Check::default();
        credit::check_adjustment(currency, &amount, reason.as_deref(), &mut own);
        check.keep(own.finish().map_err(|error| error.under(&format!("creditEntries.{n}"))));
        customer.add_credit(currency, &amount);
        entries.push(CreditEntry {
            store_id: customer.store_id,
            customer_id: customer.id,
            id: Id::default(),
            currency,
            amount: amount.padded(currency.digits()),
            cause: cause.unwrap_or(CreditCause::Adjustment),
            reason,
            created_at: created_at.unwrap_or(now),
        });
    }
    let may_owe = entries.iter().any(|entry| entry.cause == CreditCause::Remainder);
    if !may_owe && customer.credit.iter().any(|money| money.amount.is_negative()) {
        check.invalid("creditEntries", "add up to less than 0");
    }
    entries
}
