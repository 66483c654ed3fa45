//! `Conn`, through which reads run.

use std::any::TypeId;

use base::error::Result;
use entity::{Row, Store, StoreId};
use futures_util::future::OptionFuture;
use sea_orm::{ConnectionTrait, DatabaseTransaction, DbBackend, QueryResult, Statement, StatementBuilder, Value};

use crate::{
    Db, Filter, ReadBudget,
    connect::{READ_WAIT, WRITE_WAIT, within},
    read_pool::RowSink,
    shared_reads::Shape,
    table::table,
    write::{Group, Lookup},
};

/// Where a statement runs.
#[derive(Clone, Copy)]
pub(crate) enum Place<'a> {
    ReadPool,
    Transaction(&'a DatabaseTransaction),
    Group(&'a Group),
}

/// Runs statements, either in a transaction or on the read pool.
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

    pub async fn query(self, statement: Statement) -> Result<Vec<QueryResult>> {
        self.collect(statement, Ok).await
    }

    /// Runs the statement and converts each row. Outside a transaction the rows are streamed, so an error such as an
    /// exceeded row budget stops the read before the remaining rows are loaded.
    pub(crate) async fn collect<T: Send>(
        self,
        statement: Statement,
        convert: impl Fn(QueryResult) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        self.each(statement, &mut |row| convert(row).map(|row| rows.push(row))).await?;
        Ok(rows)
    }

    /// Decodes a row, and counts its size against the row budget if there is one.
    pub(crate) fn decode<M: Row>(self, row: &QueryResult) -> Result<M> {
        let row = M::decode(row, 0)?;
        self.read_budget.map_or(Ok(()), |read_budget| read_budget.spend(row.bytes())).map(|()| row)
    }

    /// The rows that `statement` selects, which are those of a store whose `column` is among `keys` and that match `filter`.
    ///
    /// Knowing that much lets a write take catalog rows from a cache, and leave unrelated rows unsent. It also
    /// lets requests share a statement.
    pub(crate) async fn look_up<M: Row>(
        self,
        store: StoreId,
        (column, keys, filter): (&'static str, &[Value], &Filter),
        statement: impl FnOnce() -> Statement + Send,
    ) -> Result<Vec<M>> {
        let group = match (self.place, self.read_budget, keys) {
            (Place::Group(group), ..) => group,
            // Catalog rows mostly come from the row cache, so sharing their reads would only add a step.
            (Place::ReadPool, Some(budget), [key]) if !M::CATALOG => {
                let shape = Shape { store, row: TypeId::of::<M>(), column, filter: filter.clone() };
                return Box::pin(self.db.shared_reads().read(self.db, budget, shape, key.clone())).await;
            }
            _ => return self.fetch(statement()).await,
        };
        // A filter may look at other rows of the same table.
        let lookup = (!filter.has_links()).then(|| Lookup { table: table::<M>(), column, values: keys });
        let read =
            Box::pin(async { group.read(statement(), lookup).await?.iter().map(|row| self.decode(row)).collect() });
        // The store's own row holds counters, which change without a new revision.
        match group.catalog_revision().filter(|_| M::CATALOG && table::<M>() != table::<Store>()) {
            Some(revision) => {
                self.db.catalog_cache().get_or_read((store, revision), (column, keys, filter), read).await
            }
            None => read.await,
        }
    }

    async fn each(self, statement: Statement, take: RowSink<'_>) -> Result<()> {
        // The futures below are boxed, so that the many futures which await this function stay small.
        let rows = match self.place {
            Place::Group(group) => Box::pin(group.read(statement, None)).await?,
            Place::Transaction(txn) => {
                self.db.count_statement();
                Box::pin(within(WRITE_WAIT, txn.query_all_raw(statement))).await?
            }
            Place::ReadPool => {
                self.db.count_statement();
                // Only statements outside a transaction are logged, because a write may contain a webhook's secret.
                // The manual names this target, so it does not follow the module's path.
                tracing::trace!(target: "pricebook::db", %statement, "read");
                let read = async {
                    let _turn = OptionFuture::from(self.read_budget.map(ReadBudget::turn)).await;
                    within(READ_WAIT, self.db.read_pool().query(statement, take)).await
                };
                return Box::pin(read).await;
            }
        };
        rows.into_iter().try_for_each(take)
    }
}
