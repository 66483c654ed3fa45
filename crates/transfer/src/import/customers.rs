//! Imports customers, with the credit of those who have had none here, and their balances in Stripe.

use std::collections::{HashMap, HashSet};

use base::{check::Check, error::Result};
use entity::{CreditEntry, Customer, Kind, value::Id};
use storage::Filter;

use super::{
    Import,
    credit::{FROM_STRIPE, add_credit, follow_balances},
    mirrors,
    staging::{Staged, StagedRow, common_fields, take},
};
use crate::file::StoreFile;

/// A store may have millions of customers, so only those that the files name are read.
pub async fn apply(import: &mut Import<'_>, files: &mut [StoreFile]) -> Result<Staged<Customer>> {
    let mut named: Vec<&str> = Vec::new();
    if !import.store_is_new {
        for file in files.iter_mut() {
            file.visit_codes(Kind::Customer, &mut |code, _| named.push(code));
        }
    }
    named.sort_unstable();
    named.dedup();
    let mut existing = Vec::new();
    for codes in named.chunks(super::CHUNK) {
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
    // A customer who has credit entries gets none from a file. Charges here may have used that credit, and a second
    // import must not give it again.
    let mut has_entries: HashSet<Id<Customer>> = stored.iter().map(|entry| entry.customer_id).collect();
    let mut from_stripe: HashMap<Id<Customer>, Vec<CreditEntry>> = HashMap::new();
    for entry in stored.into_iter().filter(|entry| entry.reason.as_deref() == Some(FROM_STRIPE)) {
        from_stripe.entry(entry.customer_id).or_default().push(entry);
    }
    let mut overdrawn = Vec::new();

    let (mut customers, mut entries, now) = (Staged::<Customer>::new(existing), Vec::new(), import.txn.now());
    for (mut record, partial) in take(files, |file| &mut file.customers) {
        customers.stage(import, common_fields!(record, partial), |StagedRow { row, .. }, overlay| {
            if let Some(records) = record.credit_entries.take()
                && has_entries.insert(row.id)
            {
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
    for entry in &mut entries {
        entry.id = import.txn.next_id();
    }
    if import.writes() {
        import.txn.put_all(&entries).await?;
    }
    Ok(customers)
}
