//! Lets requests that each look up one key of the same column share a statement.
//!
//! Most of such a read's cost is the round trip. One statement runs at a time for each store and column, and the keys
//! that are asked for meanwhile go into the next. A request never joins a statement that has started, so it sees every
//! write that was acknowledged before it asked.

use std::sync::Arc;

use base::error::{Error, Result, catch_panic};
use entity::StoreId;
use runtime::{
    batching::{BatchQueue, Line},
    load::Share,
};
use sea_orm::Value;

use crate::{
    Db, ReadBudget,
    conditions::Conditions,
    selection::Selection,
    table::{AnyRow, Name, RowType},
};

const MOST_KEYS: usize = 128;

/// All that two reads must have in common in order to share a statement.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Shape {
    store: Option<StoreId>,
    table: Name,
    column: Name,
    conditions: Conditions,
}

#[derive(Default)]
pub(crate) struct SharedReads(BatchQueue<Shape, Value, Vec<AnyRow>>);

impl SharedReads {
    /// The selected rows whose `column` is `key`.
    pub async fn read(
        &self,
        db: &Db,
        budget: &ReadBudget,
        selection: Selection<'_>,
        column: Name,
        key: Value,
    ) -> Result<Vec<AnyRow>> {
        let Selection { row_type, store, conditions } = selection;
        let shape = Shape { store, table: row_type.table, column, conditions: conditions.clone() };
        let rows = self.0.ask(shape, key, |line| serve(db.clone(), budget.share().clone(), row_type, line)).await?;
        budget.spend(rows.iter().map(|row| row.size()).sum())?;
        Ok(rows)
    }
}

/// The statements use the turns and memory of the owner whose request came first.
async fn serve(db: Db, share: Arc<Share>, row_type: RowType, mut line: Line<Shape, Value, Vec<AnyRow>>) {
    while let Some(waiters) = line.next_batch(MOST_KEYS).await {
        let shape = line.key();
        let selection = Selection { row_type, store: shape.store, conditions: &shape.conditions };
        let budget = ReadBudget::paged(&share);
        let conn = db.conn_with(&budget);

        let keys: Vec<Value> = waiters.iter().map(|waiter| waiter.request.clone()).collect();
        let found = catch_panic(conn.among(selection, shape.column, &keys)).await;
        let found = found.map(|rows| grouped_by(shape.column, rows));
        for (waiter, key) in waiters.into_iter().zip(&keys) {
            let answer = match &found {
                Ok(groups) => Ok(groups.get(key).cloned().unwrap_or_default()),
                // A row that is damaged or too large must fail only the request that asked for it.
                Err(Error::Internal(_) | Error::Limit(_)) if keys.len() > 1 => {
                    catch_panic(conn.among(selection, shape.column, std::slice::from_ref(key))).await
                }
                Err(error) => Err(error.clone()),
            };
            waiter.answer(answer);
        }
    }
}

fn grouped_by(column: Name, rows: Vec<AnyRow>) -> ahash::HashMap<Value, Vec<AnyRow>> {
    let mut groups: ahash::HashMap<Value, Vec<AnyRow>> = ahash::HashMap::default();
    for row in rows {
        if let Some(key) = row.value_of(column) {
            groups.entry(key).or_default().push(row);
        }
    }
    groups
}
