//! The transactions that hold no store's lock.

use base::{boxed, error::Result};
use sea_orm::{AccessMode, DatabaseTransaction, DbBackend, IsolationLevel, TransactionTrait};

use crate::{
    Conn, Db,
    connect::{STATEMENT_WAIT, within},
};

/// A plain database transaction. Dropping it rolls it back.
pub struct Transaction {
    db: Db,
    txn: DatabaseTransaction,
}

impl Db {
    /// Begins a read-only transaction, whose view of the database is not affected by later writes.
    #[boxed]
    pub async fn snapshot(&self) -> Result<Transaction> {
        let txn = match self.backend() {
            DbBackend::Postgres => {
                self.reader()
                    .begin_with_config(Some(IsolationLevel::RepeatableRead), Some(AccessMode::ReadOnly))
                    .await?
            }
            _ => self.reader().begin().await?,
        };
        Ok(Transaction { db: self.clone(), txn })
    }

    /// Begins a transaction for writes that must not wait for their store's lock: see [`Self::unlocked`].
    #[boxed]
    pub async fn begin_unlocked(&self) -> Result<Transaction> {
        Ok(Transaction { db: self.clone(), txn: self.begin().await? })
    }
}

impl Transaction {
    pub fn conn(&self) -> Conn<'_> {
        self.db.conn_in(&self.txn)
    }

    #[boxed]
    pub async fn commit(self) -> Result<()> {
        within(STATEMENT_WAIT, self.txn.commit()).await
    }
}
