//! `Db`, the handle to an open database, and `Conn`, through which statements run.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use entity::Row;
use futures_util::future::OptionFuture;
use sea_orm::{
    AccessMode, ConnectionTrait, DatabaseConnection, DatabaseTransaction, DbBackend, IsolationLevel, QueryResult,
    SqliteTransactionMode, Statement, StatementBuilder, TransactionOptions, TransactionTrait,
};
use tokio::sync::watch;

use super::{
    ReadBudget,
    connect::{self, CONNECT_WAIT, READ_WAIT, WRITE_WAIT, within},
    read_pool::{ReadPool, RowSink},
};
use crate::error::Result;

/// An open, migrated database. Reads and writes use separate pools, so writers that wait for a lock cannot take all the
/// connections from readers.
#[derive(Clone)]
pub struct Db {
    pools: Arc<Pools>,
    /// Whether the metrics count this handle's statements as background work instead of as requests.
    background: bool,
}

struct Pools {
    read_pool: ReadPool,
    writer: DatabaseConnection,
    /// How many statements have run: index 0 counts those for requests, and index 1 those for background work.
    statements: [AtomicU64; 2],
    commits: watch::Sender<()>,
}

impl Db {
    /// Connects and applies the migrations that are missing.
    pub async fn open(url: &str) -> Result<Self> {
        let (reader, writer) = connect::open(url).await?;
        let pools = Pools {
            read_pool: ReadPool::new(reader),
            writer,
            statements: Default::default(),
            commits: watch::Sender::new(()),
        };
        let db = Self { pools: Arc::new(pools), background: false };
        super::migrate::run(&db).await?;
        Ok(db)
    }

    /// A handle to the same database whose statements are counted as background work.
    pub fn background(&self) -> Self {
        Self { pools: self.pools.clone(), background: true }
    }

    /// Closes the pools. On SQLite this checkpoints the write-ahead log into the database file.
    pub async fn close(&self) {
        let both = async { self.pools.read_pool.close().await.and(self.pools.writer.close_by_ref().await) };
        if let Err(cause) = within(CONNECT_WAIT, both).await {
            tracing::warn!(%cause, "could not close the database");
        }
    }

    pub fn conn(&self) -> Conn<'_> {
        Conn { db: self, txn: None, read_budget: None }
    }

    /// Like [`Self::conn`], but reads wait for their store's turn, and fail once their rows exceed the budget.
    pub fn conn_with<'a>(&'a self, read_budget: &'a ReadBudget) -> Conn<'a> {
        Conn { read_budget: Some(read_budget), ..self.conn() }
    }

    pub(super) fn conn_in<'a>(&'a self, txn: &'a DatabaseTransaction) -> Conn<'a> {
        Conn { txn: Some(txn), ..self.conn() }
    }

    pub fn backend(&self) -> DbBackend {
        self.pools.writer.get_database_backend()
    }

    /// How many statements this process has run for requests, and how many for background work.
    pub fn statements(&self) -> [(&'static str, u64); 2] {
        let [requests, background] = self.pools.statements.each_ref().map(|count| count.load(Ordering::Relaxed));
        [("requests", requests), ("background", background)]
    }

    /// Each pool's name, with its numbers of busy and idle connections.
    pub fn usage(&self) -> [(&'static str, (usize, usize)); 2] {
        let writer = &self.pools.writer;
        let (open, idle) = match self.backend() {
            DbBackend::Postgres => {
                (writer.get_postgres_connection_pool().size(), writer.get_postgres_connection_pool().num_idle())
            }
            _ => (writer.get_sqlite_connection_pool().size(), writer.get_sqlite_connection_pool().num_idle()),
        };
        [("read", self.pools.read_pool.usage()), ("write", ((open as usize).saturating_sub(idle), idle))]
    }

    /// A receiver that is notified whenever this process commits events. Commits by other processes must be polled for.
    pub fn commits(&self) -> watch::Receiver<()> {
        self.pools.commits.subscribe()
    }

    pub(super) fn announce_commit(&self) {
        self.pools.commits.send_replace(());
    }

    pub(super) fn reader(&self) -> &DatabaseConnection {
        &self.pools.read_pool.pool
    }

    /// Begins a write transaction. On SQLite it takes the write lock at once, because a deferred transaction fails if
    /// another process writes first.
    pub(super) async fn begin(&self) -> Result<DatabaseTransaction> {
        let options = TransactionOptions {
            sqlite_transaction_mode: Some(SqliteTransactionMode::Immediate),
            ..TransactionOptions::default()
        };
        within(WRITE_WAIT, self.pools.writer.begin_with_options(options)).await
    }

    /// Begins a read-only transaction, whose view of the database is not affected by later writes.
    pub async fn snapshot(&self) -> Result<Snapshot> {
        let txn = match self.backend() {
            DbBackend::Postgres => {
                self.reader()
                    .begin_with_config(Some(IsolationLevel::RepeatableRead), Some(AccessMode::ReadOnly))
                    .await?
            }
            _ => self.reader().begin().await?,
        };
        Ok(Snapshot { db: self.clone(), txn })
    }

    /// Writes a consistent copy of a SQLite database to a new file, while others go on reading and writing.
    pub async fn copy_to(&self, path: &str) -> Result<()> {
        self.reader()
            .execute_raw(Statement::from_sql_and_values(DbBackend::Sqlite, "VACUUM INTO ?", [path.into()]))
            .await?;
        Ok(())
    }

    /// Refreshes the query planner's statistics, which are stale after a large import.
    pub async fn analyze(&self) -> Result<()> {
        let sql = match self.backend() {
            DbBackend::Postgres => {
                "ANALYZE store, product, package, package_item, price, price_plan, customer, subscription, subscription_history, charge"
            }
            _ => "ANALYZE",
        };
        self.pools.writer.execute_unprepared(sql).await?;
        Ok(())
    }
}

/// A read-only transaction.
pub struct Snapshot {
    db: Db,
    txn: DatabaseTransaction,
}

impl Snapshot {
    pub fn conn(&self) -> Conn<'_> {
        self.db.conn_in(&self.txn)
    }
}

/// Runs statements, either in a transaction or on the read pool.
#[derive(Clone, Copy)]
pub struct Conn<'a> {
    db: &'a Db,
    txn: Option<&'a DatabaseTransaction>,
    read_budget: Option<&'a ReadBudget>,
}

impl Conn<'_> {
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
    pub(super) async fn collect<T: Send>(
        self,
        statement: Statement,
        convert: impl Fn(QueryResult) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        self.each(statement, &mut |row| convert(row).map(|row| rows.push(row))).await?;
        Ok(rows)
    }

    /// Decodes a row, and counts its size against the row budget if there is one.
    pub(super) fn decode<M: Row>(self, row: &QueryResult) -> Result<M> {
        let row = M::decode(row, 0)?;
        self.read_budget.map_or(Ok(()), |read_budget| read_budget.spend(row.bytes())).map(|()| row)
    }

    async fn each(self, statement: Statement, take: RowSink<'_>) -> Result<()> {
        self.db.pools.statements[usize::from(self.db.background)].fetch_add(1, Ordering::Relaxed);
        // Both futures below are boxed, so that the many futures which await this function stay small.
        let Some(txn) = self.txn else {
            // Only statements outside a transaction are logged, because a write may contain a webhook's secret.
            tracing::trace!(%statement, "read");
            let read = async {
                let _turn = OptionFuture::from(self.read_budget.map(ReadBudget::turn)).await;
                within(READ_WAIT, self.db.pools.read_pool.query(statement, take)).await
            };
            return Box::pin(read).await;
        };
        Box::pin(within(WRITE_WAIT, txn.query_all_raw(statement))).await?.into_iter().try_for_each(take)
    }
}
