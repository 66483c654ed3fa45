//! How each database is connected to, how long it is waited for, and what its errors mean.

use std::time::Duration;

use sea_orm::{
    ConnectOptions, Database, DatabaseConnection, DbErr, RuntimeErr,
    sqlx::{
        self, Connection,
        sqlite::{SqliteError, SqliteJournalMode, SqliteSynchronous},
    },
};

use crate::error::{Error, Fault, Result};

/// Connections for reading and, on PostgreSQL, as many again for writing.
pub const POOL_SIZE: u32 = 8;
/// Shorter than the request deadline, so that a client learns the cause.
pub const CONNECT_WAIT: Duration = Duration::from_secs(5);
pub const READ_WAIT: Duration = Duration::from_secs(15);
/// Long enough to wait for another process's import.
pub const WRITE_WAIT: Duration = Duration::from_secs(300);

/// Gives the reading pool and the writing pool.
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
        // sqlx would wait for ever on a link that died in silence, and the pool would lose that place for good.
        options.map_sqlx_postgres_pool_opts(|pool| {
            pool.after_release(|link, _| {
                Box::pin(async {
                    tokio::time::timeout(CONNECT_WAIT, link.ping())
                        .await
                        .unwrap_or(Err(sqlx::Error::PoolTimedOut))
                        .map(|()| true)
                })
            })
        });
        options
    };
    // Planning a read takes longer than running it, so each is planned once. A value whose rarity should decide the
    // plan is written into the statement instead of being bound.
    let reader = options(1, &[("statement_timeout", "15s"), ("plan_cache_mode", "force_generic_plan")]);
    // The server takes a store's lock away from a process that froze while holding it.
    let writer = options(POOL_SIZE, &[("idle_in_transaction_session_timeout", "60s")]);
    let reader = Database::connect(reader).await.map_err(|error| match error {
        // The pool retries a refused connection in silence, and then reports only that it waited.
        DbErr::Conn(RuntimeErr::SqlxError(cause)) if matches!(*cause, sqlx::Error::PoolTimedOut) => {
            Error::unavailable("PostgreSQL accepted no connection; check that it runs, and the URL's host and port")
        }
        other => other.into(),
    })?;
    Ok((reader, Database::connect(writer).await?))
}

/// No wait for the database is endless, since a link can die without a sign.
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

/// Whether the connection is gone.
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

/// Whether the database is busy or full, as opposed to having been asked something wrong.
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
