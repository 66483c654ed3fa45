//! Lets SeaORM's own calls, such as `Entity::find().all(&conn)`, run on a [`Conn`].
//!
//! They get its pools, timeouts and metrics. But they decode columns by name, share no statement, use no cache and
//! count against no row budget. So they suit background work and the command line, and a request's rows come from
//! `read.rs`.

use async_trait::async_trait;
use base::error::Error;
use sea_orm::{ConnectionTrait, DbBackend, DbErr, ExecResult, QueryResult, RuntimeErr, Statement};

use crate::{
    Conn,
    conn::Place,
    connect::{STATEMENT_WAIT, within},
};

#[async_trait]
impl ConnectionTrait for Conn<'_> {
    fn get_database_backend(&self) -> DbBackend {
        self.backend()
    }

    async fn execute_raw(&self, statement: Statement) -> Result<ExecResult, DbErr> {
        let outcome = match self.place {
            Place::WritePool => self.db.execute(statement).await,
            Place::Transaction(txn) => {
                self.db.count_statement();
                within(STATEMENT_WAIT, txn.execute_raw(statement)).await
            }
            // A write that went round `StoreTxn` could not be undone alone, and would not outdate the caches.
            Place::ReadPool | Place::Group(_) => Err(Error::internal("write through `StoreTxn` or `Db::unlocked`")),
        };
        outcome.map_err(to_db_error)
    }

    async fn execute_unprepared(&self, sql: &str) -> Result<ExecResult, DbErr> {
        self.execute_raw(Statement::from_string(self.backend(), sql)).await
    }

    async fn query_one_raw(&self, statement: Statement) -> Result<Option<QueryResult>, DbErr> {
        Ok(self.query_all_raw(statement).await?.into_iter().next())
    }

    async fn query_all_raw(&self, statement: Statement) -> Result<Vec<QueryResult>, DbErr> {
        self.query(statement).await.map_err(to_db_error)
    }
}

/// Gives back SeaORM's own error if that was the cause. Otherwise it keeps the difference between a temporary failure and
/// a fault, which `From<DbErr> for Error` reads back.
fn to_db_error(error: Error) -> DbErr {
    if let Error::Unavailable(fault) | Error::Internal(fault) = &error
        && let Some(original) = std::error::Error::source(fault).and_then(|cause| cause.downcast_ref::<DbErr>())
    {
        return original.clone();
    }
    match error {
        Error::Unavailable(fault) => DbErr::Conn(RuntimeErr::Internal(fault.to_string())),
        other => DbErr::Custom(other.to_string()),
    }
}
