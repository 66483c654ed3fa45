//! `Db`, the handle to an open database.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
    time::Duration,
};

use base::{boxed, error::Result};
use parking_lot::Mutex;
use sea_orm::{
    ConnectionTrait, DatabaseConnection, DatabaseTransaction, DbBackend, ExecResult, QueryResult,
    SqliteTransactionMode, Statement, TransactionOptions, TransactionTrait,
};
use tokio::sync::watch;

use crate::{
    ReadBudget,
    conn::{Conn, Place},
    connect::{self, CONNECT_WAIT, STATEMENT_WAIT, WRITE_WAIT, within},
    read_pool::ReadPool,
    shared_reads::SharedReads,
    write::{CatalogCache, Group, PendingCommit, Queues},
};

/// An open, migrated database. Reads and writes use separate pools, so writers that wait for a lock cannot take all the
/// connections from readers.
#[derive(Clone)]
pub struct Db {
    pools: Arc<Pools>,
    /// Whether the metrics count this handle's statements as background work instead of as requests.
    background: bool,
    /// The shared commits whose changes this handle's writes have read, if it keeps track of them.
    depended_on: Option<Arc<Mutex<Vec<PendingCommit>>>>,
}

/// How many of a pool's connections are in use, and how many are open and free.
pub struct PoolUsage {
    pub busy: usize,
    pub idle: usize,
}

struct Pools {
    read_pool: ReadPool,
    writer: DatabaseConnection,
    request_statements: AtomicU64,
    background_statements: AtomicU64,
    commits: watch::Sender<()>,
    queues: Queues,
    shared_reads: SharedReads,
    catalog_cache: CatalogCache,
    is_distributed: AtomicBool,
}

impl Db {
    /// Connects and applies the migrations that are missing.
    #[boxed]
    pub async fn open(url: &str) -> Result<Self> {
        let (reader, writer) = connect::open(url).await?;
        let pools = Pools {
            read_pool: ReadPool::new(reader),
            writer,
            request_statements: AtomicU64::new(0),
            background_statements: AtomicU64::new(0),
            commits: watch::Sender::new(()),
            queues: Queues::default(),
            shared_reads: SharedReads::default(),
            catalog_cache: CatalogCache::default(),
            is_distributed: false.into(),
        };
        let db = Self { pools: Arc::new(pools), background: false, depended_on: None };
        super::migrate::run(&db).await?;
        let is_distributed = super::citus::is_distributed(db.reader()).await?;
        db.pools.is_distributed.store(is_distributed, Ordering::Relaxed);
        Ok(db)
    }

    /// A handle to the same database whose statements are counted as background work.
    pub fn background(&self) -> Self {
        Self { pools: self.pools.clone(), background: true, depended_on: None }
    }

    /// A handle for one request's writes, on which [`Self::wait_for_shared_commits`] works.
    pub fn for_writes(&self) -> Self {
        Self { depended_on: Some(Arc::default()), ..self.clone() }
    }

    pub(crate) fn depend_on(&self, commit: PendingCommit) {
        if let Some(commits) = &self.depended_on {
            commits.lock().push(commit);
        }
    }

    /// Waits until all that this handle's writes have read is on disk. A refusal such as "this code is taken" may rest
    /// on another writer's change, and must not be reported if that change is then lost.
    #[boxed]
    pub async fn wait_for_shared_commits(&self) -> Result<()> {
        let Some(commits) = &self.depended_on else { return Ok(()) };
        let commits = std::mem::take(&mut *commits.lock());
        for commit in commits {
            commit.wait().await?;
        }
        Ok(())
    }

    /// Whether the tables are distributed over a Citus cluster.
    pub fn is_distributed(&self) -> bool {
        self.pools.is_distributed.load(Ordering::Relaxed)
    }

    pub(crate) fn queues(&self) -> &Queues {
        &self.pools.queues
    }

    pub(crate) fn shared_reads(&self) -> &SharedReads {
        &self.pools.shared_reads
    }

    pub(crate) fn count_statement(&self) {
        let count = if self.background { &self.pools.background_statements } else { &self.pools.request_statements };
        count.fetch_add(1, Ordering::Relaxed);
    }

    /// How long to wait for the first statement of a write. On SQLite it waits for the database's lock, which an import
    /// may hold for minutes. On PostgreSQL a long silence means that the connection has died.
    fn write_limit(&self, on_postgres: Duration) -> Duration {
        if self.backend() == DbBackend::Postgres { on_postgres } else { WRITE_WAIT }
    }

    /// Runs one write outside any transaction.
    pub(crate) async fn execute(&self, statement: Statement) -> Result<ExecResult> {
        self.count_statement();
        within(self.write_limit(STATEMENT_WAIT), self.writer().execute_raw(statement)).await
    }

    /// As [`Self::execute`], for a write that returns rows.
    pub(crate) async fn query_writer(&self, statement: Statement) -> Result<Vec<QueryResult>> {
        self.count_statement();
        within(self.write_limit(STATEMENT_WAIT), self.writer().query_all_raw(statement)).await
    }

    /// Closes the pools. On SQLite this checkpoints the write-ahead log into the database file.
    #[boxed]
    pub async fn close(&self) {
        let both = async { self.pools.read_pool.close().await.and(self.pools.writer.close_by_ref().await) };
        if let Err(cause) = within(CONNECT_WAIT, both).await {
            tracing::warn!(%cause, "could not close the database");
        }
    }

    pub fn conn(&self) -> Conn<'_> {
        Conn { db: self, place: Place::ReadPool, read_budget: None }
    }

    /// Like [`Self::conn`], but reads wait for their store's turn, and fail once their rows exceed the budget.
    pub fn conn_with<'a>(&'a self, read_budget: &'a ReadBudget) -> Conn<'a> {
        Conn { read_budget: Some(read_budget), ..self.conn() }
    }

    pub(crate) fn conn_in<'a>(&'a self, txn: &'a DatabaseTransaction) -> Conn<'a> {
        Conn { place: Place::Transaction(txn), ..self.conn() }
    }

    pub(crate) fn conn_in_group<'a>(&'a self, group: &'a Group) -> Conn<'a> {
        Conn { place: Place::Group(group), ..self.conn() }
    }

    pub fn backend(&self) -> DbBackend {
        self.pools.writer.get_database_backend()
    }

    /// How many statements this process has run for requests, and how many for background work.
    pub fn statements(&self) -> [(&'static str, u64); 2] {
        let requests = self.pools.request_statements.load(Ordering::Relaxed);
        let background = self.pools.background_statements.load(Ordering::Relaxed);
        [("requests", requests), ("background", background)]
    }

    /// Each pool's name, with its numbers of busy and idle connections.
    pub fn usage(&self) -> [(&'static str, PoolUsage); 2] {
        let writer = &self.pools.writer;
        let (open, idle) = match self.backend() {
            DbBackend::Postgres => {
                (writer.get_postgres_connection_pool().size(), writer.get_postgres_connection_pool().num_idle())
            }
            _ => (writer.get_sqlite_connection_pool().size(), writer.get_sqlite_connection_pool().num_idle()),
        };
        let write = PoolUsage { busy: (open as usize).saturating_sub(idle), idle };
        [("read", self.pools.read_pool.usage()), ("write", write)]
    }

    /// A receiver that is notified whenever this process commits events. Commits by other processes must be polled for.
    pub fn commits(&self) -> watch::Receiver<()> {
        self.pools.commits.subscribe()
    }

    pub(crate) fn announce_commit(&self) {
        self.pools.commits.send_replace(());
    }

    pub(crate) fn read_pool(&self) -> &ReadPool {
        &self.pools.read_pool
    }

    pub(crate) fn catalog_cache(&self) -> &CatalogCache {
        &self.pools.catalog_cache
    }

    pub(crate) fn writer(&self) -> &DatabaseConnection {
        &self.pools.writer
    }

    pub(crate) fn reader(&self) -> &DatabaseConnection {
        &self.pools.read_pool.pool
    }

    /// Begins a write transaction. On SQLite it takes the write lock at once, because a deferred transaction fails if
    /// another process writes first.
    pub(crate) async fn begin(&self) -> Result<DatabaseTransaction> {
        let options = TransactionOptions {
            sqlite_transaction_mode: Some(SqliteTransactionMode::Immediate),
            ..TransactionOptions::default()
        };
        within(self.write_limit(2 * CONNECT_WAIT), self.pools.writer.begin_with_options(options)).await
    }
}
