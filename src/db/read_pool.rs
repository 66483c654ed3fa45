//! The connections for reads outside a transaction.
//!
//! sqlx's pool pings each connection that is given back, which doubles the round trips of a read. These are not
//! pinged: a read is safe to repeat, so one that finds its connection dead is sent again on a new one.

use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream::BoxStream};
use parking_lot::Mutex;
use sea_orm::{
    DatabaseConnection, DbBackend, DbErr, QueryResult, RuntimeErr, Statement, Values,
    sqlx::{self, AssertSqlSafe, ConnectOptions, Connection as _, PgConnection, SqliteConnection},
};
use sea_query_sqlx::SqlxValues;
use tokio::sync::Semaphore;

use super::connect::{POOL_SIZE, is_lost};
use crate::error::{Error, Result};

/// A firewall may have forgotten a connection that lay idle for longer.
const LONGEST_IDLE: Duration = Duration::from_secs(120);
/// A read that is given up sooner than this was merely not wanted; a later one may have a dead link under it.
const SUSPECT_AFTER: Duration = Duration::from_millis(500);

/// Takes a statement's rows one by one.
pub type RowSink<'a> = &'a mut (dyn FnMut(QueryResult) -> Result<()> + Send);

enum ReadFailure {
    /// The connection was dead, and no row has been taken.
    ConnectionWasDead(Error),
    Other(Error),
}

impl From<ReadFailure> for Error {
    fn from((ReadFailure::ConnectionWasDead(error) | ReadFailure::Other(error)): ReadFailure) -> Self {
        error
    }
}

enum Connection {
    Postgres(PgConnection),
    Sqlite(SqliteConnection),
}

pub struct ReadPool {
    /// Says how to connect, and serves the reads that need a transaction.
    pub pool: DatabaseConnection,
    idle: Mutex<Vec<(Connection, Instant)>>,
    permits: Semaphore,
}

/// Gives its connection back even if the read is dropped half way.
struct PooledConnection<'a> {
    read_pool: &'a ReadPool,
    connection: Option<Connection>,
    since: Instant,
    answered: bool,
}

impl Drop for PooledConnection<'_> {
    fn drop(&mut self) {
        let now = Instant::now();
        let reusable = self.connection.take().filter(|_| self.answered || now - self.since < SUSPECT_AFTER);
        self.read_pool.idle.lock().extend(reusable.map(|connection| (connection, now)));
    }
}

impl ReadPool {
    pub fn new(pool: DatabaseConnection) -> Self {
        Self { pool, idle: Mutex::default(), permits: Semaphore::new(POOL_SIZE as usize) }
    }

    /// How many connections are busy, and how many idle.
    pub fn usage(&self) -> (usize, usize) {
        (POOL_SIZE as usize - self.permits.available_permits(), self.idle.lock().len())
    }

    pub async fn query(&self, statement: Statement, take: RowSink<'_>) -> Result<()> {
        let _permit = self.permits.acquire().await;
        let used = self.idle.lock().pop().filter(|(_, since)| since.elapsed() < LONGEST_IDLE);
        if let Some((connection, _)) = used {
            match self.fetch(connection, &statement, take).await {
                Err(ReadFailure::ConnectionWasDead(_)) => {}
                outcome => return Ok(outcome?),
            }
        }
        Box::pin(async { Ok(self.fetch(self.connect().await.map_err(failure)?, &statement, take).await?) }).await
    }

    async fn connect(&self) -> sqlx::Result<Connection> {
        Ok(match self.pool.get_database_backend() {
            DbBackend::Postgres => {
                Connection::Postgres(self.pool.get_postgres_connection_pool().connect_options().connect().await?)
            }
            _ => Connection::Sqlite(self.pool.get_sqlite_connection_pool().connect_options().connect().await?),
        })
    }

    async fn fetch(&self, connection: Connection, statement: &Statement, take: RowSink<'_>) -> Result<(), ReadFailure> {
        let mut pooled = PooledConnection { read_pool: self, connection: None, since: Instant::now(), answered: false };
        // SeaORM built the text, and every value that a caller wrote is bound apart from it.
        let (sql, values) =
            (AssertSqlSafe(statement.sql.as_str()), SqlxValues(statement.values.clone().unwrap_or(Values(Vec::new()))));
        let outcome = match pooled.connection.insert(connection) {
            Connection::Postgres(link) => drain(sqlx::query_with(sql, values).fetch(link), take).await,
            Connection::Sqlite(link) => drain(sqlx::query_with(sql, values).fetch(link), take).await,
        };
        pooled.answered = true;
        // After a failure the link is dead, or has rows on their way that the next read would have to wait for.
        pooled.connection.take_if(|_| outcome.is_err());
        outcome
    }

    pub async fn close(&self) -> Result<(), DbErr> {
        let idle = std::mem::take(&mut *self.idle.lock());
        for (connection, _) in idle {
            // A connection that cannot say goodbye is closed all the same.
            let _ = match connection {
                Connection::Postgres(link) => link.close().await,
                Connection::Sqlite(link) => link.close().await,
            };
        }
        self.pool.close_by_ref().await
    }
}

async fn drain(
    mut rows: BoxStream<'_, sqlx::Result<impl Into<QueryResult>>>,
    take: RowSink<'_>,
) -> Result<(), ReadFailure> {
    let mut begun = false;
    while let Some(row) = rows.next().await {
        match row {
            Ok(row) => take(row.into()).map_err(ReadFailure::Other)?,
            Err(cause) if !begun && is_lost(&cause) => return Err(ReadFailure::ConnectionWasDead(failure(cause))),
            Err(cause) => return Err(ReadFailure::Other(failure(cause))),
        }
        begun = true;
    }
    Ok(())
}

fn failure(cause: sqlx::Error) -> Error {
    DbErr::Query(RuntimeErr::SqlxError(cause.into())).into()
}
