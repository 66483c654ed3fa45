//! What SQLite and PostgreSQL have in common: pool sizes, timeouts, and which errors are temporary.

use std::time::Duration;

use sea_orm::{
    ConnectOptions, DatabaseConnection, DbErr, RuntimeErr,
    sqlx::{self, sqlite::SqliteError},
};

use crate::error::{Error, Fault, Result};

/// The size of the read pool and, on PostgreSQL, of the write pool too. SQLite has one write connection.
pub const POOL_SIZE: u32 = 8;
/// Shorter than the request deadline, so that a client is told that the database is unavailable, not just that the
/// request timed out.
pub const CONNECT_WAIT: Duration = Duration::from_secs(5);
pub const READ_WAIT: Duration = Duration::from_secs(15);
/// How long a statement may take once its lock is held. The store's other writers wait for it meanwhile.
pub const STATEMENT_WAIT: Duration = Duration::from_secs(60);
/// Long enough to wait for another process's import.
pub const WRITE_WAIT: Duration = Duration::from_secs(300);
const LOCK_NOT_AVAILABLE: &str = "55P03";

/// Opens SeaORM's read pool and write pool, and returns them in that order.
pub async fn open(url: &str) -> Result<(DatabaseConnection, DatabaseConnection)> {
    match url.split_once(':') {
        Some(("sqlite", _)) => super::sqlite::open(url).await,
        Some(("postgres" | "postgresql", _)) => super::postgres::open(url).await,
        _ => Err(Error::BadInput("the database URL must begin with sqlite:// or postgres://".into())),
    }
}

pub(super) fn pool_options(url: &str, size: u32, wait: Duration) -> ConnectOptions {
    let mut options = ConnectOptions::new(url);
    options.max_connections(size).acquire_timeout(wait).sqlx_logging(false).test_before_acquire(false);
    options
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

/// Whether PostgreSQL gave up waiting for a lock.
pub fn is_lock_timeout(error: &Error) -> bool {
    let Error::Unavailable(fault) = error else { return false };
    match std::error::Error::source(fault).and_then(|cause| cause.downcast_ref()) {
        Some(DbErr::Query(RuntimeErr::SqlxError(cause))) => {
            cause.as_database_error().and_then(|cause| cause.code()).is_some_and(|code| code == LOCK_NOT_AVAILABLE)
        }
        _ => false,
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
        // A read-only standby, a lock that is held, and rollback, resource, operator and system errors.
        ["25006", LOCK_NOT_AVAILABLE, "40", "53", "57", "58"].iter().any(|class| code.starts_with(class))
    }
}
