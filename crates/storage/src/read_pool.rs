//! The connection pool for reads outside a transaction.
//!
//! It replaces sqlx's pool, which pings each connection on release and so doubles the round trips of a read. This pool
//! never pings: a read is safe to repeat, so a read that finds its connection dead is retried on a new one. We could
//! drop this pool if sqlx let us turn that ping off.

use std::time::{Duration, Instant};

use base::{
    database_error::is_lost,
    error::{Error, Result},
};
use futures_util::{StreamExt, stream::BoxStream};
use parking_lot::Mutex;
use sea_orm::{
    DatabaseConnection, DbBackend, DbErr, QueryResult, RuntimeErr, Statement, Values,
    sqlx::{self, AssertSqlSafe, ConnectOptions, Connection as _, PgConnection, SqliteConnection},
};
use sea_query_sqlx::SqlxValues;
use tokio::sync::Semaphore;

use crate::{PoolUsage, connect::POOL_SIZE, postgres};

/// A connection that has been idle for longer is discarded, because a firewall may have silently dropped it.
const LONGEST_IDLE: Duration = Duration::from_secs(120);
/// A read cancelled within this time was simply no longer wanted, and its connection is reused. A read cancelled later
/// may have been stuck on a dead connection, so that connection is discarded.
const SUSPECT_AFTER: Duration = Duration::from_millis(500);

/// A callback that receives a statement's rows one at a time.
pub type RowSink<'a> = &'a mut (dyn FnMut(QueryResult) -> Result<()> + Send);

enum ReadFailure {
    /// The connection failed before any row arrived, so the read can be retried.
    ConnectionWasDead(Error),
    Other(Error),
}

impl From<ReadFailure> for Error {
    fn from(failure: ReadFailure) -> Self {
        match failure {
            ReadFailure::ConnectionWasDead(error) | ReadFailure::Other(error) => error,
        }
    }
}

enum Connection {
    Postgres(PgConnection),
    Sqlite(SqliteConnection),
}

pub struct ReadPool {
    /// SeaORM's pool, which supplies the connection options and serves the reads that need a transaction.
    pub pool: DatabaseConnection,
    idle: Mutex<Vec<(Connection, Instant)>>,
    permits: Semaphore,
}

/// A connection in use. Dropping this guard returns the connection to the pool, even if the read was cancelled midway,
/// unless the connection may be dead: see [`SUSPECT_AFTER`].
struct PooledConnection<'a> {
    read_pool: &'a ReadPool,
    connection: Option<Connection>,
    since: Instant,
    answered: bool,
}

impl Drop for PooledConnection<'_> {
    fn drop(&mut self) {
        let now = Instant::now();
        let is_reusable = self.answered || now - self.since < SUSPECT_AFTER;
        if is_reusable && let Some(connection) = self.connection.take() {
            self.read_pool.idle.lock().push((connection, now));
        }
    }
}

impl ReadPool {
    pub fn new(pool: DatabaseConnection) -> Self {
        Self { pool, idle: Mutex::default(), permits: Semaphore::new(POOL_SIZE as usize) }
    }

    pub fn usage(&self) -> PoolUsage {
        PoolUsage { busy: POOL_SIZE as usize - self.permits.available_permits(), idle: self.idle.lock().len() }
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
        let on_new_connection = async {
            let connection = self.connect().await.map_err(failure)?;
            Ok(self.fetch(connection, &statement, take).await?)
        };
        // Connecting is rare and its future is large, so it is boxed.
        Box::pin(on_new_connection).await
    }

    async fn connect(&self) -> sqlx::Result<Connection> {
        Ok(match self.pool.get_database_backend() {
            DbBackend::Postgres => {
                let mut connection = self.pool.get_postgres_connection_pool().connect_options().connect().await?;
                postgres::start_session(&mut connection, postgres::READER).await?;
                Connection::Postgres(connection)
            }
            _ => Connection::Sqlite(self.pool.get_sqlite_connection_pool().connect_options().connect().await?),
        })
    }

    async fn fetch(&self, connection: Connection, statement: &Statement, take: RowSink<'_>) -> Result<(), ReadFailure> {
        let mut pooled = PooledConnection { read_pool: self, connection: None, since: Instant::now(), answered: false };
        // The SQL is safe from injection: SeaORM built it, and every value from a caller is a bound parameter.
        let sql = AssertSqlSafe(statement.sql.as_str());
        let values = SqlxValues(statement.values.clone().unwrap_or(Values(Vec::new())));
        let outcome = match pooled.connection.insert(connection) {
            Connection::Postgres(connection) => drain(sqlx::query_with(sql, values).fetch(connection), take).await,
            Connection::Sqlite(connection) => drain(sqlx::query_with(sql, values).fetch(connection), take).await,
        };
        pooled.answered = true;
        // Discard the connection after a failure. Either it is dead, or it still has unread rows that would delay the
        // next read.
        if outcome.is_err() {
            pooled.connection = None;
        }
        outcome
    }

    pub async fn close(&self) -> Result<(), DbErr> {
        let idle = std::mem::take(&mut *self.idle.lock());
        for (connection, _) in idle {
            // Ignore errors: a connection that fails to close cleanly is dropped anyway.
            let _ = match connection {
                Connection::Postgres(connection) => connection.close().await,
                Connection::Sqlite(connection) => connection.close().await,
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
