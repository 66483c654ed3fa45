//! Imports customers, with the credit of those who have had none here.

use std::collections::HashSet;

use entity::{
    CreditEntry, Customer,
    credit_entry::CreditCause,
    value::{Id, Instant},
};

use super::{
    Import,
    staging::{Staged, StagedRow, common_fields, take},
};
use crate::{
    check::Check,
    customers::credit,
    db::Filter,
    error::Result,
    transfer::file::{CreditRecord, StoreFile},
};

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
    let given_credit = files.iter().flat_map(|file| &file.customers).filter(|record| record.credit_entries.is_some());
    let given_credit: HashSet<&str> = given_credit.filter_map(|record| record.code.as_deref()).collect();
    let ids = Vec::from_iter(
        existing.iter().filter(|row: &&Customer| given_credit.contains(row.code.as_str())).map(|row| row.id),
    );
    let stored = import.txn.conn().of_customers::<CreditEntry>(import.txn.store_id(), &ids, &Filter::all()).await?;
    // Charges here may have used such a customer's credit, which a second import must not give again.
    let mut has_entries: HashSet<Id<Customer>> = stored.iter().map(|entry| entry.customer_id).collect();

    let (mut customers, mut entries, now) = (Staged::<Customer>::new(existing), Vec::new(), import.txn.now());
    for (mut record, partial) in take(files, |file| &mut file.customers) {
        customers.stage(import, common_fields!(record, partial), |StagedRow { row, .. }, overlay| {
            if let Some(records) = record.credit_entries.take().filter(|_| has_entries.insert(row.id)) {
                entries.extend(add_credit(row, records, now, &mut overlay.check));
            }
            record.apply(row, overlay);
        });
    }
    customers.check(import, |_, _| {});
    customers.write(import).await?;
    entries.iter_mut().for_each(|entry| entry.id = import.txn.next_id());
    if import.writes() {
        import.txn.put_all(&entries).await?;
    }
    Ok(customers)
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
