//! Tells a database that is unavailable for now from a statement that is wrong.

use sea_orm::{
    DbErr, RuntimeErr,
    sqlx::{self, sqlite::SqliteError},
};

use crate::error::{Error, Fault};

const LOCK_NOT_AVAILABLE: &str = "55P03";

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
