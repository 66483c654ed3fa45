//! Connection settings, timeouts and error classification for SQLite and PostgreSQL.

use std::time::Duration;

use sea_orm::{
    ConnectOptions, Database, DatabaseConnection, DbErr, RuntimeErr,
    sqlx::{
        self, Connection,
        sqlite::{SqliteError, SqliteJournalMode, SqliteSynchronous},
    },
};

use crate::error::{Error, Fault, Result};

/// The size of the read pool and, on PostgreSQL, of the write pool too. SQLite has one write connection.
pub const POOL_SIZE: u32 = 8;
/// Shorter than the request deadline, so that a client is told that the database is unavailable, not just that the
/// request timed out.
pub const CONNECT_WAIT: Duration = Duration::from_secs(5);
pub const READ_WAIT: Duration = Duration::from_secs(15);
/// Long enough to wait for another process's import.
pub const WRITE_WAIT: Duration = Duration::from_secs(300);

/// Opens SeaORM's read pool and write pool, and returns them in that order.
pub async fn open(url: &str) -> Result<(DatabaseConnection, DatabaseConnection)> {
    match url.split_once(':') {
        Some(("sqlite", _)) => open_sqlite(url).await,
        Some(("postgres" | "postgresql", _)) => open_postgres(url).await,
        _ => Err(Error::BadInput("the database URL must begin with sqlite:// or postgres://".into())),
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
    let options = |wait: Duration| {
        let mut options = pool_options(url, 1, wait);
        options.map_sqlx_sqlite_opts(move |sqlite| {
            let sqlite = sqlite.create_if_missing(true).journal_mode(SqliteJournalMode::Wal);
            sqlite.synchronous(SqliteSynchronous::Full).busy_timeout(wait).row_buffer_size(256)
        });
        options
    };
    // Switching a new file to WAL ignores the busy timeout, so processes that start together must retry.
    let mut attempts = 50;
    let writer = loop {
        match Database::connect(options(WRITE_WAIT)).await {
            Err(error) if attempts > 0 && error.to_string().contains("locked") => attempts -= 1,
            other => break other?,
        }
        tokio::time::sleep(Duration::from_millis(rand::random_range(20..120))).await;
    };
    Ok((Database::connect(options(CONNECT_WAIT)).await?, writer))
}

async fn open_postgres(url: &str) -> Result<(DatabaseConnection, DatabaseConnection)> {
    let options = |size: u32, settings: &'static [(&'static str, &'static str)]| {
        let mut options = pool_options(url, size, CONNECT_WAIT);
        options.test_before_acquire_if_idle_for(Duration::from_secs(1));
        options.map_sqlx_postgres_opts(move |postgres| {
            postgres.options(settings.iter().copied()).options([("jit", "off")])
        });
        // sqlx pings a released connection with no timeout. If the connection had died silently, that ping would hang
        // and the pool would lose the slot for good, so we ping first with a timeout.
        options.map_sqlx_postgres_pool_opts(|pool| {
            pool.after_release(|connection, _| {
                Box::pin(async {
                    tokio::time::timeout(CONNECT_WAIT, connection.ping())
                        .await
                        .unwrap_or(Err(sqlx::Error::PoolTimedOut))
                        .map(|()| true)
                })
            })
        });
        options
    };
    // Planning a read takes longer than running it, so each statement reuses one generic plan. A value that the planner
    // must see to choose an index is inlined instead of bound: see `Filter::one_of`.
    let reader = options(1, &[("statement_timeout", "15s"), ("plan_cache_mode", "force_generic_plan")]);
    // If a process freezes while it holds a store's lock, this timeout makes PostgreSQL release the lock.
    let writer = options(POOL_SIZE, &[("idle_in_transaction_session_timeout", "60s")]);
    let reader = Database::connect(reader).await.map_err(|error| match error {
        // sqlx silently retries a refused connection and then reports only a timeout, so name the likely cause.
        DbErr::Conn(RuntimeErr::SqlxError(cause)) if matches!(*cause, sqlx::Error::PoolTimedOut) => {
            Error::unavailable("PostgreSQL accepted no connection; check that it runs, and the URL's host and port")
        }
        other => other.into(),
    })?;
    Ok((reader, Database::connect(writer).await?))
}

/// Runs database work with a timeout. Every wait needs one, because a connection can die without an error.
pub async fn within<T, E: Into<Error>>(limit: Duration, work: impl Future<Output = Result<T, E>>) -> Result<T> {
    match tokio::time::timeout(limit, work).await {
        Ok(outcome) => outcome.map_err(Into::into),
        Err(_) => Err(Error::unavailable(format!("no answer within {} s", limit.as_secs()))),
    }
}

impl From<DbErr> for Error {
    fn from(error: DbErr) -> Self {
        let is_temporary = match &error {
            DbErr::ConnectionAcquire(_) | DbErr::Conn(_) => true,
            DbErr::Exec(RuntimeErr::SqlxError(cause)) | DbErr::Query(RuntimeErr::SqlxError(cause)) => {
                is_lost(cause) || is_overloaded(cause)
            }
            _ => false,
        };
        let fault = Fault::caused_by("a statement failed", error);
        if is_temporary { Self::Unavailable(fault) } else { Self::Internal(fault) }
    }
}

/// Whether the error means that the connection was lost or could not be made.
pub fn is_lost(error: &sqlx::Error) -> bool {
    match error {
        // PostgreSQL's connection errors, shutdowns and timed-out sessions.
        sqlx::Error::Database(cause) => {
            cause.code().is_some_and(|code| ["08", "57P", "25P03"].iter().any(|class| code.starts_with(class)))
        }
        sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::Protocol(_) => true,
        sqlx::Error::PoolTimedOut | sqlx::Error::PoolClosed | sqlx::Error::WorkerCrashed => true,
        _ => false,
    }
}

/// Whether the database is busy or out of resources, as opposed to the statement being wrong.
fn is_overloaded(error: &sqlx::Error) -> bool {
    let sqlx::Error::Database(cause) = error else { return false };
    let code = cause.code().unwrap_or_default();
    if cause.try_downcast_ref::<SqliteError>().is_some() {
        // BUSY, LOCKED, IOERR, FULL and CANTOPEN, with their extended codes.
        code.parse::<u32>().is_ok_and(|code| matches!(code & 0xff, 5 | 6 | 10 | 13 | 14))
    } else {
        // A read-only standby, and rollback, resource, operator and system errors.
        ["25006", "40", "53", "57", "58"].iter().any(|class| code.starts_with(class))
    }
}
