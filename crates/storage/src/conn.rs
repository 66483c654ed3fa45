//! `Conn`, through which statements run.

use base::{boxed, error::Result};
use entity::{Store, StoreId};
use futures_util::future::OptionFuture;
use sea_orm::{ConnectionTrait, DatabaseTransaction, DbBackend, QueryResult, Statement, StatementBuilder, Value};

use crate::{
    Db, ReadBudget,
    conditions::Conditions,
    connect::{READ_WAIT, WRITE_WAIT, within},
    read_pool::RowSink,
    selection::Selection,
    table::{AnyRow, Name, RowType, table},
    write::{Group, Reads},
};

/// Where a statement runs.
#[derive(Clone, Copy)]
pub(crate) enum Place<'a> {
    ReadPool,
    WritePool,
    Transaction(&'a DatabaseTransaction),
    Group(&'a Group),
}

/// Runs statements, either in a transaction or on a pool. SeaORM's own calls take it as their connection.
#[derive(Clone, Copy)]
pub struct Conn<'a> {
    pub(crate) db: &'a Db,
    pub(crate) place: Place<'a>,
    pub(crate) read_budget: Option<&'a ReadBudget>,
}

impl Conn<'_> {
    /// Lifts the request's row budget, for a report that reads a page at a time and keeps none of the rows.
    pub fn paging_itself(self) -> Self {
        Self { read_budget: None, ..self }
    }

    pub fn backend(self) -> DbBackend {
        self.db.backend()
    }

    pub fn build(self, statement: &impl StatementBuilder) -> Statement {
        self.backend().build(statement)
    }

    /// Runs any statement. Nothing is known of what it reads, so a store transaction first sends all its buffered
    /// writes.
    #[boxed]
    pub async fn query(self, statement: Statement) -> Result<Vec<QueryResult>> {
        let mut rows = Vec::new();
        let mut keep = |row| {
            rows.push(row);
            Ok(())
        };
        self.each(statement, Reads::Anything, &mut keep).await?;
        Ok(rows)
    }

    /// Runs a statement that selects all of a model's columns, and decodes its rows.
    #[boxed]
    pub(crate) async fn rows(self, row_type: RowType, statement: Statement, reads: Reads<'_>) -> Result<Vec<AnyRow>> {
        let mut rows = Vec::new();
        let mut keep = |row| {
            rows.push(self.decode(row_type, &row)?);
            Ok(())
        };
        self.each(statement, reads, &mut keep).await?;
        Ok(rows)
    }

    /// Decodes a row, and counts its size against the row budget if there is one.
    pub(crate) fn decode(self, row_type: RowType, row: &QueryResult) -> Result<AnyRow> {
        let row = (row_type.decode)(row)?;
        if let Some(read_budget) = self.read_budget {
            read_budget.spend(row.size())?;
        }
        Ok(row)
    }

    /// A store's rows whose `column` is among `keys`, and that meet the conditions.
    ///
    /// Because the keys are known, a write can take catalog rows from a cache, and need not send its unrelated buffered
    /// rows first. Requests can also share a statement.
    #[boxed]
    pub(crate) async fn look_up(
        self,
        row_type: RowType,
        store: StoreId,
        column: Name,
        keys: Vec<Value>,
        conditions: &Conditions,
    ) -> Result<Vec<AnyRow>> {
        let selection = Selection { row_type, store: Some(store), conditions };
        match (self.place, self.read_budget, keys.as_slice()) {
            (_, _, []) => Ok(Vec::new()),
            // Catalog rows mostly come from the row cache, so sharing their reads would only add a step.
            (Place::ReadPool, Some(budget), [key]) if !row_type.is_catalog => {
                self.db.shared_reads().read(self.db, budget, selection, column, key.clone()).await
            }
            // The store's own row holds counters, which change without a new revision.
            (Place::Group(group), ..) if row_type.is_catalog && row_type.table != table::<Store>() => {
                match group.catalog_revision() {
                    Some(revision) => {
                        self.db.catalog_cache().get_or_read(self, revision, selection, column, &keys).await
                    }
                    None => self.among(selection, column, &keys).await,
                }
            }
            _ => self.among(selection, column, &keys).await,
        }
    }

    /// Reads the selected rows whose `column` is among `keys`, with a statement of its own.
    pub(crate) async fn among(self, selection: Selection<'_>, column: Name, keys: &[Value]) -> Result<Vec<AnyRow>> {
        let statement = self.build(&selection.rows_among(column, keys, self.backend()));
        self.rows(selection.row_type, statement, selection.reads_among(column, keys)).await
    }

    /// Runs the statement and hands over each row. On the read pool the rows are streamed, so an error such as an
    /// exceeded row budget stops the read before the remaining rows are loaded.
    pub(crate) async fn each(self, statement: Statement, reads: Reads<'_>, take: RowSink<'_>) -> Result<()> {
        // The futures below are boxed, so that the many futures which await this function stay small.
        let rows = match self.place {
            Place::Group(group) => Box::pin(group.read(statement, reads)).await?,
            Place::Transaction(txn) => {
                self.db.count_statement();
                Box::pin(within(WRITE_WAIT, txn.query_all_raw(statement))).await?
            }
            Place::WritePool => Box::pin(self.db.query_writer(statement)).await?,
            Place::ReadPool => {
                self.db.count_statement();
                // Only these statements are logged, because a write may contain a webhook's secret. The manual names
                // the target, so it does not follow this module's path.
                tracing::trace!(target: "pricebook::db", %statement, "read");
                let read = async {
                    let _turn = OptionFuture::from(self.read_budget.map(ReadBudget::turn)).await;
                    within(READ_WAIT, self.db.read_pool().query(statement, take)).await
                };
                return Box::pin(read).await;
            }
        };
        for row in rows {
            take(row)?;
        }
        Ok(())
    }
}
