//! Finds customers by a part of their code, name or email.

use entity::{Customer, customer::Column};

use crate::{
    db::{Db, Filter, StoreTxn},
    error::Result,
    records::naming,
};

const ROWS_AT_ONCE: usize = 2048;

pub(super) fn text_of(customer: &Customer) -> String {
    let [name, email] = [&customer.name, &customer.email].map(|text| text.as_deref().unwrap_or_default());
    naming::fold(&format!("{} {name} {email}", customer.code))
}

pub fn containing(part: &str) -> Filter {
    Filter::all().contains(Column::Search, naming::fold(part.trim()))
}

/// Fills in the search text that a migration had to leave out, because SQL cannot fold every alphabet's letter case.
pub async fn fill_missing(db: &Db) -> Result<()> {
    let (conn, missing) = (db.conn(), Filter::all().null(Column::Search, true));
    while let Some(first) =
        conn.fetch::<Customer>(conn.limited(&conn.select::<Customer>(None, &missing), 1)).await?.pop()
    {
        let Some(mut txn) = StoreTxn::begin(db, first.store_id, "upgrade").await? else { break };
        let select = txn.conn().select::<Customer>(Some(first.store_id), &missing);
        let mut rows: Vec<Customer> = txn.conn().fetch(txn.conn().limited(&select, ROWS_AT_ONCE)).await?;
        rows.iter_mut().for_each(|row| row.search = Some(text_of(row)));
        txn.put_all(&rows).await?;
        txn.commit().await?;
    }
    Ok(())
}
