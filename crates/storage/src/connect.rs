//! What SQLite and PostgreSQL have in common: pool sizes and timeouts.

use std::time::Duration;

use base::error::{Error, Result};
use sea_orm::{ConnectOptions, DatabaseConnection};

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

/// Opens SeaORM's read pool and write pool, and returns them in that order.
pub async fn open(url: &str) -> Result<(DatabaseConnection, DatabaseConnection)> {
    match url.split_once(':') {
        Some(("sqlite", _)) => super::sqlite::open(url).await,
        Some(("postgres" | "postgresql", _)) => super::postgres::open(url).await,
        _ => Err(Error::BadInput("the database URL must begin with sqlite:// or postgres://".into())),
    }
}

pub(crate) fn pool_options(url: &str, size: u32, wait: Duration) -> ConnectOptions {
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
