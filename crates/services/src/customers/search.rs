//! Finds customers by a part of their code, name or email.

use base::{boxed, error::Result};
use entity::{Customer, customer::Column};
use storage::{Db, Filter, StoreTxn};

use crate::records::naming;

pub(super) fn text_of(customer: &Customer) -> String {
    let name = customer.name.as_deref().unwrap_or_default();
    let email = customer.email.as_deref().unwrap_or_default();
    naming::fold(&format!("{} {name} {email}", customer.code))
}

pub fn containing(part: &str) -> Filter<Customer> {
    Filter::all().contains(Column::Search, naming::fold(part.trim()))
}

/// Fills in the search text that a migration had to leave out, because SQL cannot fold every alphabet's letter case.
#[boxed]
pub async fn fill_missing(db: &Db) -> Result<()> {
    let missing = Filter::all().null(Column::Search, true);
    while let Some((mut txn, mut rows)) = StoreTxn::begin_upgrade::<Customer>(db, &missing).await? {
        for row in &mut rows {
            row.search = Some(text_of(row));
        }
        txn.put_all(&rows).await?;
        txn.commit().await?;
    }
    Ok(())
}
