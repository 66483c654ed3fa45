//! The connections for reads outside a transaction.
//!
//! sqlx's pool pings each connection that is given back, which doubles the round trips of a read. These are not
//! pinged: a read is safe to repeat, so one that finds its connection dead is sent again on a new one.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sea_orm::{
    DatabaseConnection, DbBackend, DbErr, QueryResult, RuntimeErr, Statement, Values,
    sqlx::{self, AssertSqlSafe, ConnectOptions, Connection as _, PgConnection, SqliteConnection},
};
use sea_query_sqlx::SqlxValues;
use tokio::sync::Semaphore;

use super::connect::{POOL_SIZE, is_lost};
use crate::error::Result;

/// A firewall may have forgotten a connection that lay idle for longer.
const LONGEST_IDLE: Duration = Duration::from_secs(120);
/// A read that is given up sooner than this was merely not wanted; a later one may have a dead link under it.
const SUSPECT_AFTER: Duration = Duration::from_millis(500);

enum Connection {
    Postgres(PgConnection),
    Sqlite(SqliteConnection),
}

pub struct Readers {
    /// Says how to connect, and serves the reads that need a transaction.
    pub pool: DatabaseConnection,
    idle: Mutex<Vec<(Connection, Instant)>>,
    turns: Semaphore,
}

/// Gives its connection back even if the read is dropped half way.
struct Loan<'a> {
    readers: &'a Readers,
    connection: Option<Connection>,
    since: Instant,
    answered: bool,
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        let now = Instant::now();
        let sound = self.connection.take().filter(|_| self.answered || now - self.since < SUSPECT_AFTER);
        self.readers.idle.lock().extend(sound.map(|connection| (connection, now)));
    }
}

impl Readers {
    pub fn new(pool: DatabaseConnection) -> Self {
        Self { pool, idle: Mutex::default(), turns: Semaphore::new(POOL_SIZE as usize) }
    }

    /// How many connections are busy, and how many idle.
    pub fn usage(&self) -> (usize, usize) {
        (POOL_SIZE as usize - self.turns.available_permits(), self.idle.lock().len())
    }

    pub async fn query(&self, statement: Statement) -> Result<Vec<QueryResult>> {
        let _turn = self.turns.acquire().await;
        let used = self.idle.lock().pop().filter(|(_, since)| since.elapsed() < LONGEST_IDLE);
        let outcome = match used {
            Some((connection, _)) => match self.fetch(connection, &statement).await {
                Err(error) if is_lost(&error) => None,
                outcome => Some(outcome),
            },
            None => None,
        };
        let outcome = match outcome {
            Some(outcome) => outcome,
            None => Box::pin(async { self.fetch(self.connect().await?, &statement).await }).await,
        };
        Ok(outcome.map_err(|cause| DbErr::Query(RuntimeErr::SqlxError(cause.into())))?)
    }

    async fn connect(&self) -> sqlx::Result<Connection> {
        Ok(match self.pool.get_database_backend() {
            DbBackend::Postgres => {
                Connection::Postgres(self.pool.get_postgres_connection_pool().connect_options().connect().await?)
            }
            _ => Connection::Sqlite(self.pool.get_sqlite_connection_pool().connect_options().connect().await?),
        })
    }

    async fn fetch(&self, connection: Connection, statement: &Statement) -> sqlx::Result<Vec<QueryResult>> {
        let mut loan = Loan { readers: self, connection: None, since: Instant::now(), answered: false };
        // SeaORM built the text, and every value that a caller wrote is bound apart from it.
        let (sql, values) =
            (AssertSqlSafe(statement.sql.as_str()), SqlxValues(statement.values.clone().unwrap_or(Values(Vec::new()))));
        let rows = match loan.connection.insert(connection) {
            Connection::Postgres(link) => sqlx::query_with(sql, values).fetch_all(link).await.map(convert),
            Connection::Sqlite(link) => sqlx::query_with(sql, values).fetch_all(link).await.map(convert),
        };
        loan.answered = true;
        loan.connection.take_if(|_| rows.as_ref().is_err_and(is_lost));
        rows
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

fn convert(rows: Vec<impl Into<QueryResult>>) -> Vec<QueryResult> {
    rows.into_iter().map(Into::into).collect()
}
