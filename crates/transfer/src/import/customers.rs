//! Imports customers, with the credit of those who have had none here, and their balances in Stripe.

use std::collections::{HashMap, HashSet};

use base::{check::Check, error::Result};
use entity::{
    CreditEntry, Customer,
    credit_entry::CreditCause,
    value::{Decimal, Id, Instant, Money},
};
use services::customers::credit;
use storage::Filter;

use super::{
    Import, mirrors,
    staging::{Staged, StagedRow, common_fields, take},
};
use crate::file::{Balances, CreditRecord, StoreFile};

/// The reason of the entries that follow a balance in Stripe, by which a later import finds them.
const FROM_STRIPE: &str = "The balance or invoice_credit_balance in Stripe";

/// A store may have millions of customers, so only those that the files name are read.
pub async fn apply(import: &mut Import<'_>, files: &mut [StoreFile]) -> Result<Staged<Customer>> {
    let mut named: Vec<&str> = Vec::new();
    for file in &*files {
        named.extend(file.customers.iter().filter_map(|record| record.code.as_deref()));
        named.extend(file.price_plans.iter().filter_map(|record| record.customer.as_deref()));
        named.extend(file.subscriptions.iter().filter_map(|record| record.customer.as_deref()));
        named.extend(file.grants.iter().filter_map(|record| record.customer.as_deref()));
        named.extend(file.usage_windows.iter().map(|record| record.customer.as_str()));
    }
    named.sort_unstable();
    named.dedup();
    let mut existing = Vec::new();
    for codes in named.chunks(super::CHUNK).filter(|_| !import.store_is_new) {
        existing.extend(import.txn.conn().by_codes(import.txn.store_id(), codes, &Filter::all()).await?);
    }
    let given_credit = files
        .iter()
        .flat_map(|file| &file.customers)
        .filter(|record| record.credit_entries.is_some() || record.balances.is_some());
    let given_credit: HashSet<&str> = given_credit.filter_map(|record| record.code.as_deref()).collect();
    let ids = Vec::from_iter(
        existing.iter().filter(|row: &&Customer| given_credit.contains(row.code.as_str())).map(|row| row.id),
    );
    let mut stored = Vec::new();
    for ids in ids.chunks(super::CHUNK) {
        stored.extend(import.txn.conn().of_customers::<CreditEntry>(import.txn.store_id(), ids, &Filter::all()).await?);
    }
    // Charges here may have used such a customer's credit, which a second import must not give again.
    let mut has_entries: HashSet<Id<Customer>> = stored.iter().map(|entry| entry.customer_id).collect();
    let mut from_stripe: HashMap<Id<Customer>, Vec<CreditEntry>> = HashMap::new();
    for entry in stored.into_iter().filter(|entry| entry.reason.as_deref() == Some(FROM_STRIPE)) {
        from_stripe.entry(entry.customer_id).or_default().push(entry);
    }
    let mut overdrawn = Vec::new();

    let (mut customers, mut entries, now) = (Staged::<Customer>::new(existing), Vec::new(), import.txn.now());
    for (mut record, partial) in take(files, |file| &mut file.customers) {
        customers.stage(import, common_fields!(record, partial), |StagedRow { row, .. }, overlay| {
            if let Some(records) = record.credit_entries.take().filter(|_| has_entries.insert(row.id)) {
                entries.extend(add_credit(row, records, now, &mut overlay.check));
            }
            if let Some(balances) = record.balances.take() {
                let earlier = from_stripe.remove(&row.id).unwrap_or_default();
                let records = follow_balances(row, &balances, &earlier, &mut overdrawn);
                // The reader has checked the amounts, and a customer who owes a remainder here may stay below 0.
                entries.extend(add_credit(row, records, now, &mut Check::default()));
            }
            record.apply(row, overlay);
        });
    }
    for warning in overdrawn {
        import.report.warn("customers", warning);
    }
    let has_new_terms = |slot: &&StagedRow<Customer>| {
        slot.old.as_ref().is_some_and(|old| mirrors::customer_terms(old) != mirrors::customer_terms(&slot.row))
    };
    import.changed_terms = customers.slots.iter().filter(has_new_terms).map(|slot| slot.row.id).collect();
    customers.check(import, |_, _| {});
    customers.write(import).await?;
    entries.iter_mut().for_each(|entry| entry.id = import.txn.next_id());
    if import.writes() {
        import.txn.put_all(&entries).await?;
    }
    Ok(customers)
}

/// The adjustments by which the customer's balances in Stripe have moved since the `earlier` entries were made of them.
/// So credit that was used here is not given again.
fn follow_balances(
    customer: &Customer,
    balances: &Balances,
    earlier: &[CreditEntry],
    warnings: &mut Vec<String>,
) -> Vec<CreditRecord> {
    let unlisted = earlier.iter().filter(|_| balances.is_complete).map(|entry| entry.currency);
    let mut currencies = Vec::from_iter(balances.credit.iter().map(|money| money.currency).chain(unlisted));
    currencies.sort_by_key(|currency| currency.code());
    currencies.dedup();
    let mut records = Vec::new();
    for currency in currencies {
        let before: Decimal =
            earlier.iter().filter(|entry| entry.currency == currency).map(|entry| &entry.amount).sum();
        let moved = &Money::find(&balances.credit, currency).cloned().unwrap_or_default() - &before;
        let amount = moved.clone().max(-&customer.credit_in(currency).not_below_zero());
        if amount != moved {
            warnings.push(format!(
                "{} has used {} {currency} of credit both here and in Stripe",
                customer.code,
                &amount - &moved
            ));
        }
        let reason = Some(FROM_STRIPE.to_owned());
        records.extend((!amount.is_zero()).then_some(CreditRecord {
            currency,
            amount,
            cause: None,
            reason,
            created_at: None,
        }));
    }
    records
}

/// Adds the records to the customer's sums, and gives their entries, which have no ids yet.
fn add_credit(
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
