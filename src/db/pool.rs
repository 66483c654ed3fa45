//! An open database, and the one place where statements run.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use entity::Row;
use sea_orm::{
    AccessMode, ConnectionTrait, DatabaseConnection, DatabaseTransaction, DbBackend, IsolationLevel, QueryResult,
    SqliteTransactionMode, Statement, StatementBuilder, TransactionOptions, TransactionTrait,
};
use tokio::sync::watch;

use super::{
    RowMemoryBudget,
    connect::{self, CONNECT_WAIT, READ_WAIT, WRITE_WAIT, within},
    read_pool::{ReadPool, RowSink},
};
use crate::error::Result;

/// A migrated database. Readers and writers have separate pools, so writers waiting for a lock starve no reader.
#[derive(Clone)]
pub struct Db {
    pools: Arc<Pools>,
    /// Whose count this handle's statements add to.
    background: bool,
}

struct Pools {
    read_pool: ReadPool,
    writer: DatabaseConnection,
    /// For requests, and for background work.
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

    /// The same database, for work that no request asked for.
    pub fn background(&self) -> Self {
        Self { pools: self.pools.clone(), background: true }
    }

    /// Closes the pools, which folds SQLite's log back into its file.
    pub async fn close(&self) {
        let both = async { self.pools.read_pool.close().await.and(self.pools.writer.close_by_ref().await) };
        if let Err(cause) = within(CONNECT_WAIT, both).await {
            tracing::warn!(%cause, "could not close the database");
        }
    }

    pub fn conn(&self) -> Conn<'_> {
        Conn { db: self, txn: None, row_budget: None }
    }

    /// For reads that fail once their rows outgrow the allowance.
    pub fn conn_with<'a>(&'a self, row_budget: &'a RowMemoryBudget) -> Conn<'a> {
        Conn { row_budget: Some(row_budget), ..self.conn() }
    }

    pub(super) fn conn_in<'a>(&'a self, txn: &'a DatabaseTransaction) -> Conn<'a> {
        Conn { txn: Some(txn), ..self.conn() }
    }

    pub fn backend(&self) -> DbBackend {
        self.pools.writer.get_database_backend()
    }

    /// How many statements this process has run, by what they were for.
    pub fn statements(&self) -> [(&'static str, u64); 2] {
        let [requests, background] = self.pools.statements.each_ref().map(|count| count.load(Ordering::Relaxed));
        [("requests", requests), ("background", background)]
    }

    /// Each pool's name, with its busy and its idle connections.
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

    /// Changes whenever this process commits events. Other processes' commits are found by polling.
    pub fn commits(&self) -> watch::Receiver<()> {
        self.pools.commits.subscribe()
    }

    pub(super) fn announce_commit(&self) {
        self.pools.commits.send_replace(());
    }

    pub(super) fn reader(&self) -> &DatabaseConnection {
        &self.pools.read_pool.pool
    }

    /// On SQLite this takes the write lock at once: a deferred transaction fails if another process writes first.
    pub(super) async fn begin(&self) -> Result<DatabaseTransaction> {
        let options = TransactionOptions {
            sqlite_transaction_mode: Some(SqliteTransactionMode::Immediate),
            ..TransactionOptions::default()
        };
        within(WRITE_WAIT, self.pools.writer.begin_with_options(options)).await
    }

    /// A view that no later write changes.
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

    /// Refreshes the planner's statistics, which a large import leaves far from the truth.
    pub async fn analyze(&self) -> Result<()> {
        let sql = match self.backend() {
            DbBackend::Postgres => {
                "ANALYZE store, product, package, package_item, price, price_plan, customer, subscription, charge"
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

/// Where statements run: in a transaction, or on the reading pool.
#[derive(Clone, Copy)]
pub struct Conn<'a> {
    db: &'a Db,
    txn: Option<&'a DatabaseTransaction>,
    row_budget: Option<&'a RowMemoryBudget>,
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

    /// Converts each row as it arrives, so that a failure ends the read before the rest are held.
    pub(super) async fn collect<T: Send>(
        self,
        statement: Statement,
        convert: impl Fn(QueryResult) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        self.each(statement, &mut |row| convert(row).map(|row| rows.push(row))).await?;
        Ok(rows)
    }

    pub(super) fn decode<M: Row>(self, row: &QueryResult) -> Result<M> {
        let row = M::decode(row, 0)?;
        self.row_budget.map_or(Ok(()), |row_budget| row_budget.spend(row.bytes())).map(|()| row)
    }

    async fn each(self, statement: Statement, take: RowSink<'_>) -> Result<()> {
        self.db.pools.statements[usize::from(self.db.background)].fetch_add(1, Ordering::Relaxed);
        // Boxed, so that the many futures which hold this one stay small.
        let Some(txn) = self.txn else {
            // Only reads are logged, because a write may hold a webhook's secret.
            tracing::trace!(%statement, "read");
            return Box::pin(within(READ_WAIT, self.db.pools.read_pool.query(statement, take))).await;
        };
        Box::pin(within(WRITE_WAIT, txn.query_all_raw(statement))).await?.into_iter().try_for_each(take)
    }
}
