//! The transaction in which usage is recorded. It holds the store's usage lock, and not the store's own.
//!
//! So it gives out no ids and logs no events. A store transaction may take the usage lock as well, but never the other
//! way round, so the two cannot deadlock. On SQLite both locks are the database's.

use base::{boxed, database_error::is_lock_timeout, error::Result};
use entity::{Row, Store, StoreId, UsageEvent};
use sea_orm::{ConnectionTrait, DbBackend, Statement, Value};
use serde_json::json;

use super::{batch::Batch, group::Group};
use crate::{
    Conn, Db,
    connect::{CONNECT_WAIT, WRITE_WAIT, within},
};

/// The rows travel as arrays, which PostgreSQL reads far faster than a parameter for each value.
const POSTGRES_INSERT: &str = "\
    INSERT INTO usage_event (store_id, id, customer_id, product_id, value, key, at) \
    SELECT $1, id, customer_id, product_id, value, key, at \
    FROM unnest($2::text[], $3::bigint[], $4::bigint[], $5::text[], $6::text[], $7::bigint[]) \
        AS given (id, customer_id, product_id, value, key, at) \
    ON CONFLICT DO NOTHING RETURNING id";
const SQLITE_INSERT: &str = "\
    INSERT INTO usage_event (store_id, id, customer_id, product_id, value, key, at) \
    SELECT ?, value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4, value ->> 5 FROM jsonb_each(?) WHERE TRUE \
    ON CONFLICT DO NOTHING RETURNING id";

pub(super) fn usage_lock(store: StoreId) -> String {
    format!("SELECT pg_advisory_xact_lock({})", store.get())
}

pub struct UsageTxn(Group);

impl UsageTxn {
    /// Waits for the usage lock. Returns `None` if there is no such store.
    #[boxed]
    pub async fn begin(db: &Db, store: StoreId) -> Result<Option<Self>> {
        let attempts = async {
            loop {
                match Self::try_begin(db, store).await {
                    // Each attempt is short, so that locked stores cannot use up the pool.
                    Err(error) if is_lock_timeout(&error) => {}
                    outcome => return outcome,
                }
            }
        };
        within(WRITE_WAIT, attempts).await
    }

    async fn try_begin(db: &Db, store: StoreId) -> Result<Option<Self>> {
        let txn = db.begin().await?;
        if db.backend() == DbBackend::Postgres {
            within(CONNECT_WAIT, txn.execute_unprepared(&usage_lock(store))).await?;
        }
        let store = db.conn_in(&txn).by_id(store, store).await?;
        Ok(store.map(|store| Self(Group::new(db, txn, store))))
    }

    /// The store as it was once the lock was held.
    pub fn store(&self) -> &Store {
        &self.0.store
    }

    pub fn conn(&self) -> Conn<'_> {
        self.0.db.conn_in_group(&self.0)
    }

    /// Stores the events whose ids the store does not have yet, and gives those ids.
    #[boxed]
    pub async fn insert_new(&self, events: &[&UsageEvent]) -> Result<ahash::HashSet<String>> {
        if events.is_empty() {
            return Ok(ahash::HashSet::default());
        }
        let conn = self.conn();
        let store = Value::from(self.store().id);
        let statement = if conn.backend() == DbBackend::Postgres {
            let texts =
                |of: fn(&UsageEvent) -> String| Value::from(Vec::from_iter(events.iter().map(|event| of(event))));
            let numbers =
                |of: fn(&UsageEvent) -> i64| Value::from(Vec::from_iter(events.iter().map(|event| of(event))));
            let columns = [
                store,
                texts(|event| event.id.clone()),
                numbers(|event| event.customer_id.get()),
                numbers(|event| event.product_id.get()),
                texts(|event| event.value.to_string()),
                texts(|event| event.key.clone()),
                numbers(|event| event.at.micros()),
            ];
            Statement::from_sql_and_values(DbBackend::Postgres, POSTGRES_INSERT, columns)
        } else {
            let row = |event: &&UsageEvent| {
                json!([
                    event.id,
                    event.customer_id.get(),
                    event.product_id.get(),
                    event.value,
                    event.key,
                    event.at.micros()
                ])
            };
            let rows = serde_json::Value::from_iter(events.iter().map(row)).to_string();
            Statement::from_sql_and_values(DbBackend::Sqlite, SQLITE_INSERT, [store, rows.into()])
        };
        conn.query(statement).await?.iter().map(|row| Ok(row.try_get_by_index(0)?)).collect()
    }

    /// Inserts the rows at the commit, or replaces those that exist.
    pub fn put_all<M: Row>(&mut self, rows: &[M]) {
        self.0.add(Batch::of(rows), false);
    }

    #[boxed]
    pub async fn commit(mut self) -> Result<()> {
        self.0.accept(self.0.store.clone());
        self.0.commit().await
    }
}
