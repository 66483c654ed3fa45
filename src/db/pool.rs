//! Connections to either database, and the one place where statements run.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use sea_orm::{
    AccessMode, ConnectOptions, ConnectionTrait, Database, DatabaseConnection, DatabaseTransaction, DbBackend, DbErr,
    IsolationLevel, QueryResult, RuntimeErr, SqliteTransactionMode, Statement, StatementBuilder, TransactionOptions,
    TransactionTrait,
    sqlx::{
        self,
        sqlite::{SqliteJournalMode, SqliteSynchronous},
    },
};
use tokio::sync::watch;

use crate::error::{Error, Result};

/// Connections in each of the reading and, on PostgreSQL, the writing pool.
const POOL_SIZE: u32 = 8;
/// Shorter than the request deadline, so that a client learns the cause.
const READ_WAIT: Duration = Duration::from_secs(5);
/// Long enough to wait for another process's import.
const WRITE_WAIT: Duration = Duration::from_secs(120);

/// A migrated database. Readers and writers have separate pools, so writers waiting for a lock starve no reader.
#[derive(Clone)]
pub struct Db(Arc<Pools>);

struct Pools {
    reader: DatabaseConnection,
    writer: DatabaseConnection,
    statements: AtomicU64,
    commits: watch::Sender<()>,
}

impl Db {
    /// Connects and applies the migrations that are missing.
    pub async fn open(url: &str) -> Result<Self> {
        let (reader, writer) = match url.split_once(':') {
            Some(("sqlite", _)) => open_sqlite(url).await?,
            Some(("postgres" | "postgresql", _)) => open_postgres(url).await?,
            _ => return Err(Error::BadInput("the database URL must begin with sqlite:// or postgres://".into())),
        };
        let db = Self(Arc::new(Pools { reader, writer, statements: 0.into(), commits: watch::Sender::new(()) }));
        super::migrate::run(&db).await?;
        Ok(db)
    }

    /// Closes the pools, which folds SQLite's log back into its file.
    pub async fn close(&self) {
        for pool in [&self.0.reader, &self.0.writer] {
            if let Ok(Err(cause)) = tokio::time::timeout(READ_WAIT, pool.close_by_ref()).await {
                tracing::warn!(%cause, "could not close the database");
            }
        }
    }

    pub fn conn(&self) -> Conn<'_> {
        Conn { db: self, txn: None }
    }

    pub fn backend(&self) -> DbBackend {
        self.0.reader.get_database_backend()
    }

    /// How many statements this process has run.
    pub fn statements(&self) -> u64 {
        self.0.statements.load(Ordering::Relaxed)
    }

    /// Each pool's name, open connections and idle connections.
    pub fn pools(&self) -> [(&'static str, u32, usize); 2] {
        [("read", &self.0.reader), ("write", &self.0.writer)].map(|(name, pool)| match self.backend() {
            DbBackend::Postgres => {
                let pool = pool.get_postgres_connection_pool();
                (name, pool.size(), pool.num_idle())
            }
            _ => {
                let pool = pool.get_sqlite_connection_pool();
                (name, pool.size(), pool.num_idle())
            }
        })
    }

    /// Changes whenever this process commits events. Other processes' commits are found by polling.
    pub fn commits(&self) -> watch::Receiver<()> {
        self.0.commits.subscribe()
    }

    pub(super) fn announce_commit(&self) {
        self.0.commits.send_replace(());
    }

    pub(super) fn reader(&self) -> &DatabaseConnection {
        &self.0.reader
    }

    /// On SQLite this takes the write lock at once: a deferred transaction fails if another process writes first.
    pub(super) async fn begin(&self) -> Result<DatabaseTransaction> {
        let options = TransactionOptions {
            sqlite_transaction_mode: Some(SqliteTransactionMode::Immediate),
            ..TransactionOptions::default()
        };
        Ok(self.0.writer.begin_with_options(options).await?)
    }

    /// A view that no later write changes.
    pub async fn snapshot(&self) -> Result<Snapshot> {
        let txn = match self.backend() {
            DbBackend::Postgres => {
                self.0
                    .reader
                    .begin_with_config(Some(IsolationLevel::RepeatableRead), Some(AccessMode::ReadOnly))
                    .await?
            }
            _ => self.0.reader.begin().await?,
        };
        Ok(Snapshot { db: self.clone(), txn })
    }

    /// Writes a consistent copy of a SQLite database to a new file, while others go on reading and writing.
    pub async fn copy_to(&self, path: &str) -> Result<()> {
        self.conn()
            .query(Statement::from_sql_and_values(DbBackend::Sqlite, "VACUUM INTO ?", [path.into()]))
            .await
            .map(drop)
    }

    /// Refreshes the planner's statistics, which a large import leaves far from the truth.
    pub async fn analyze(&self) -> Result<()> {
        let sql = match self.backend() {
            DbBackend::Postgres => {
                "ANALYZE store, product, package, package_item, price, price_plan, customer, subscription, charge"
            }
            _ => "ANALYZE",
        };
        self.0.writer.execute_unprepared(sql).await?;
        Ok(())
    }
}

fn pool_options(url: &str, size: u32, wait: Duration) -> ConnectOptions {
    let mut options = ConnectOptions::new(url);
    options.max_connections(size).acquire_timeout(wait).sqlx_logging(false).test_before_acquire(false);
    options
}

async fn open_sqlite(url: &str) -> Result<(DatabaseConnection, DatabaseConnection)> {
    if url.contains(":memory:") || url.contains("mode=memory") {
        return Err(Error::BadInput("an in-memory database cannot be shared by a pool; name a file".into()));
    }
    let options = |size: u32, wait: Duration| {
        let mut options = pool_options(url, size, wait);
        options.map_sqlx_sqlite_opts(move |sqlite| {
            sqlite
                .create_if_missing(true)
                .journal_mode(SqliteJournalMode::Wal)
                .synchronous(SqliteSynchronous::Full)
                .busy_timeout(wait)
        });
        options
    };
    // Switching a new file to WAL ignores the busy timeout, so processes that start together must retry.
    let mut attempts = 50;
    let writer = loop {
        match Database::connect(options(1, WRITE_WAIT)).await {
            Err(error) if attempts > 0 && error.to_string().contains("locked") => attempts -= 1,
            other => break other?,
        }
        tokio::time::sleep(Duration::from_millis(rand::random_range(20..120))).await;
    };
    Ok((Database::connect(options(POOL_SIZE, READ_WAIT)).await?, writer))
}

async fn open_postgres(url: &str) -> Result<(DatabaseConnection, DatabaseConnection)> {
    let options = |setting: (&'static str, &'static str)| {
        let mut options = pool_options(url, POOL_SIZE, READ_WAIT);
        options.test_before_acquire_if_idle_for(Duration::from_secs(1));
        options.map_sqlx_postgres_opts(move |postgres| postgres.options([setting, ("jit", "off")]));
        options
    };
    // The server gives up on a read that its client has given up on, and on a frozen process that holds a store.
    let reader = Database::connect(options(("statement_timeout", "30s"))).await?;
    Ok((reader, Database::connect(options(("idle_in_transaction_session_timeout", "60s"))).await?))
}

/// A read-only transaction.
pub struct Snapshot {
    db: Db,
    txn: DatabaseTransaction,
}

impl Snapshot {
    pub fn conn(&self) -> Conn<'_> {
        Conn { db: &self.db, txn: Some(&self.txn) }
    }
}

/// Where statements run: in a transaction, or on the reading pool.
#[derive(Clone, Copy)]
pub struct Conn<'a> {
    pub(super) db: &'a Db,
    pub(super) txn: Option<&'a DatabaseTransaction>,
}

impl Conn<'_> {
    pub fn backend(self) -> DbBackend {
        self.db.backend()
    }

    pub fn build(self, statement: &impl StatementBuilder) -> Statement {
        self.backend().build(statement)
    }

    pub async fn query(self, statement: Statement) -> Result<Vec<QueryResult>> {
        self.db.0.statements.fetch_add(1, Ordering::Relaxed);
        Ok(match self.txn {
            Some(txn) => txn.query_all_raw(statement).await?,
            None => self.db.0.reader.query_all_raw(statement).await?,
        })
    }
}

impl From<DbErr> for Error {
    fn from(error: DbErr) -> Self {
        let passing = match &error {
            DbErr::ConnectionAcquire(_) | DbErr::Conn(_) => true,
            DbErr::Exec(RuntimeErr::SqlxError(cause)) | DbErr::Query(RuntimeErr::SqlxError(cause)) => is_passing(cause),
            _ => false,
        };
        if passing { Self::Unavailable(error.to_string()) } else { Self::Internal(error.to_string()) }
    }
}

/// Whether the database is out of reach, busy or full, as opposed to having been asked something wrong.
fn is_passing(error: &sqlx::Error) -> bool {
    match error {
        sqlx::Error::Database(cause) => {
            let code = cause.code().unwrap_or_default();
            if cause.try_downcast_ref::<sqlx::sqlite::SqliteError>().is_some() {
                // BUSY, LOCKED, IOERR, FULL and CANTOPEN, with their extended codes.
                code.parse::<u32>().is_ok_and(|code| matches!(code & 0xff, 5 | 6 | 10 | 13 | 14))
            } else {
                // Connection, read-only standby, rollback, resources, operator and system errors.
                ["08", "25006", "25P03", "40", "53", "57", "58"].iter().any(|class| code.starts_with(class))
            }
        }
        sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::Protocol(_) => true,
        sqlx::Error::PoolTimedOut | sqlx::Error::PoolClosed | sqlx::Error::WorkerCrashed => true,
        _ => false,
    }
}
