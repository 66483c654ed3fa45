//! The store transaction, through which every write to a store goes.

use entity::{
    AdminKey, Event, EventType, Record, Row, Store, StoreId,
    value::{Id, Instant},
};
use sea_orm::{
    DatabaseTransaction, DbBackend, EntityTrait, Iterable, ModelTrait, PrimaryKeyToColumn,
    sea_query::{Expr, ExprTrait, InsertStatement, LockType, OnConflict, Query},
};

use super::{
    Conn, Db, Filter,
    connect::{WRITE_WAIT, within},
    table::{Column, table},
};
use crate::error::{Error, Reason, Result};

/// The most rows in one `INSERT`. Fewer rows are split into powers of two (300 is 256 + 32 + 8 + 4), so that each table
/// needs only a few prepared statements.
const CHUNK: usize = 256;

/// A write transaction that holds one store's lock. Writes to a store therefore run one at a time on both databases,
/// whatever was checked stays true until the commit, and the event log has no gaps. Dropping the transaction rolls it
/// back.
pub struct StoreTxn {
    db: Db,
    txn: DatabaseTransaction,
    /// The store's row. Changes to it are saved on commit.
    pub store: Store,
    /// The store's row as it was when the lock was taken, for detecting changes.
    loaded: Store,
    /// Who is making the change, as recorded in each event.
    pub actor: String,
    now: Instant,
    events: Vec<Event>,
    catalog_changed: bool,
}

impl StoreTxn {
    /// Begins a transaction and locks the store. Returns `None` if there is no such store.
    pub async fn begin(db: &Db, store: StoreId, actor: &str) -> Result<Option<Self>> {
        let txn = db.begin().await?;
        let conn = db.conn_in(&txn);
        let mut select = conn.select::<Store>(Some(store), &Filter::all());
        if db.backend() == DbBackend::Postgres {
            select.lock(LockType::NoKeyUpdate);
        }
        let store = conn.fetch::<Store>(conn.build(&select)).await?.pop();
        Ok(store.map(|store| Self::with_lock(db, txn, store, actor)))
    }

    /// Inserts a new store, and returns the transaction that holds its lock.
    pub async fn create(db: &Db, store: Store, actor: &str) -> Result<Self> {
        let txn = db.begin().await?;
        let conn = db.conn_in(&txn);
        let mut statement = insert(std::slice::from_ref(&store));
        statement.on_conflict(OnConflict::column("code").do_nothing().to_owned()).returning_col("id");
        if conn.query(conn.build(&statement)).await?.is_empty() {
            let message = format!("a store already has the code {:?}", store.code);
            return Err(Error::refused(Reason::AlreadyExists, "code", message));
        }
        Ok(Self::with_lock(db, txn, store, actor))
    }

    fn with_lock(db: &Db, txn: DatabaseTransaction, store: Store, actor: &str) -> Self {
        let db = db.clone();
        let actor = actor.to_owned();
        let now = store.now();
        Self { db, txn, loaded: store.clone(), store, actor, now, events: Vec::new(), catalog_changed: false }
    }

    pub fn conn(&self) -> Conn<'_> {
        self.db.conn_in(&self.txn)
    }

    pub fn store_id(&self) -> StoreId {
        self.store.id
    }

    /// The store's current time. The wall clock is read after the lock is taken, so timestamps follow the order of
    /// writes.
    pub fn now(&self) -> Instant {
        self.store.clock.unwrap_or(self.now)
    }

    /// Allocates an id from the store's counter.
    pub fn next_id<M>(&mut self) -> Id<M> {
        self.store.last_id += 1;
        Id::new(self.store.last_id)
    }

    /// Inserts the rows, or replaces those that exist.
    pub async fn put_all<M: Row>(&mut self, rows: &[M]) -> Result<()> {
        self.catalog_changed |= M::CATALOG && !rows.is_empty();
        upsert(self.conn(), rows).await
    }

    pub async fn put<M: Row>(&mut self, row: &M) -> Result<()> {
        self.put_all(std::slice::from_ref(row)).await
    }

    pub async fn delete<M: Row>(&mut self, filter: &Filter) -> Result<()> {
        self.catalog_changed |= M::CATALOG;
        let table = table::<M>();
        let store = self.store.id;
        let delete = Query::delete()
            .from_table(table)
            .and_where(Expr::col(M::STORE_COLUMN).eq(store))
            .cond_where(filter.condition(table, Some(store), self.db.backend()))
            .to_owned();
        self.conn().query(self.conn().build(&delete)).await.map(drop)
    }

    pub async fn delete_one<M: Record>(&mut self, id: Id<M>) -> Result<()> {
        self.delete::<M>(&Filter::all().is(entity::store::Column::Id, id)).await
    }

    /// Updates one column of a row without loading the row, so this works even if the row cannot be decoded.
    pub async fn set<M: Record>(&mut self, id: Id<M>, column: Column<M>, value: impl Into<Expr>) -> Result<()> {
        self.set_where::<M>(&Filter::all().is(entity::store::Column::Id, id), column, value).await
    }

    /// Sets one column of every matching row.
    pub async fn set_where<M: Row>(
        &mut self,
        filter: &Filter,
        column: Column<M>,
        value: impl Into<Expr>,
    ) -> Result<()> {
        self.catalog_changed |= M::CATALOG;
        let update = Query::update()
            .table(table::<M>())
            .value(column, value)
            .and_where(Expr::col(M::STORE_COLUMN).eq(self.store.id))
            .cond_where(filter.condition(table::<M>(), Some(self.store.id), self.db.backend()))
            .to_owned();
        self.conn().query(self.conn().build(&update)).await.map(drop)
    }

    /// Appends an event about the record `id` to the log. The event is stored when the transaction commits.
    pub fn emit<M: Record>(&mut self, id: Id<M>, event: EventType, data: serde_json::Value) {
        self.emit_at(self.now(), id, event, data);
    }

    pub fn emit_at<M: Record>(&mut self, at: Instant, id: Id<M>, event: EventType, data: serde_json::Value) {
        self.store.last_event += 1;
        self.events.push(Event {
            store_id: self.store.id,
            id: Id::new(self.store.last_event),
            event_type: event.as_str().to_owned(),
            subject_kind: M::KIND,
            subject_id: id.get(),
            data: data.into(),
            actor: self.actor.clone(),
            nonce: rand::random_range(1..i64::MAX),
            created_at: at,
        });
    }

    /// Commits, and returns the updated store. Raises the catalog revision if a catalog row or a setting changed.
    pub async fn commit(mut self) -> Result<Store> {
        let settings = Store { last_id: self.loaded.last_id, last_event: self.loaded.last_event, ..self.store.clone() };
        if self.catalog_changed || settings != self.loaded {
            // The revision follows the wall clock. A plain counter would go back when a backup is restored, and could
            // then repeat a revision that still has entries in a cache.
            self.store.catalog_revision = Ord::max(Instant::now().micros(), self.store.catalog_revision + 1);
        }
        upsert(self.conn(), &self.events).await?;
        if self.store != self.loaded {
            upsert(self.conn(), std::slice::from_ref(&self.store)).await?;
        }
        within(WRITE_WAIT, self.txn.commit()).await?;
        if !self.events.is_empty() {
            self.db.announce_commit();
        }
        Ok(self.store)
    }
}

impl Db {
    /// Saves an admin key. Admin keys belong to no store, so this is the one write that needs no `StoreTxn`.
    pub async fn put_admin_key(&self, key: &AdminKey) -> Result<()> {
        let txn = self.begin().await?;
        upsert(self.conn_in(&txn), std::slice::from_ref(key)).await?;
        Ok(txn.commit().await?)
    }
}

fn insert<M: ModelTrait>(rows: &[M]) -> InsertStatement {
    let mut insert = Query::insert();
    insert.into_table(table::<M>()).columns(Column::<M>::iter());
    for row in rows {
        // Cannot panic: the values come from the same list as the columns.
        insert.values_panic(Column::<M>::iter().map(|column| Expr::val(row.get(column))));
    }
    insert
}

async fn upsert<M: ModelTrait + Sync>(conn: Conn<'_>, mut rows: &[M]) -> Result<()> {
    let keys = || <M::Entity as EntityTrait>::PrimaryKey::iter().map(PrimaryKeyToColumn::into_column);
    while !rows.is_empty() {
        let (chunk, rest) = rows.split_at(CHUNK.min(1 << rows.len().ilog2()));
        let statement = {
            // Do not update the primary key's columns: setting them makes SQLite search for rows that refer to them.
            let name = |column: Column<M>| sea_orm::IdenStatic::as_str(&column);
            let others = Column::<M>::iter().filter(|column| keys().all(|key| name(key) != name(*column)));
            conn.build(insert(chunk).on_conflict(OnConflict::columns(keys()).update_columns(others).to_owned()))
        };
        conn.query(statement).await?;
        rows = rest;
    }
    Ok(())
}
