//! The store transaction, through which every write to a store goes.

use base::{
    boxed,
    error::{Error, Reason, Result},
};
use entity::{
    Event, EventType, Record, Row, Store, StoreId,
    value::{Id, Instant},
};
use sea_orm::{
    ConnectionTrait, DbBackend, Statement,
    sea_query::{Expr, ExprTrait, Query},
};

use super::{
    batch::{self, Batch, CHUNK},
    group::Group,
    queue::BorrowedGroup,
};
use crate::{
    Conn, Db, Filter,
    table::{Column, table},
};

/// One write, made while holding a store's lock. Writes to a store therefore run one at a time on both databases,
/// whatever was checked stays true until the commit, and the event log has no gaps. Dropping it undoes the write.
///
/// It may share its database transaction with the writes before and after it, but succeeds or is refused alone.
pub struct StoreTxn {
    borrowed: BorrowedGroup,
    /// The store's row. Changes to it are saved on commit.
    pub store: Store,
    /// Who is making the change, as recorded in each event.
    pub actor: String,
    now: Instant,
    events: Vec<Event>,
}

impl StoreTxn {
    /// Waits for the store's lock. Returns `None` if there is no such store.
    #[boxed]
    pub async fn begin(db: &Db, store: StoreId, actor: &str) -> Result<Option<Self>> {
        let Some(borrowed) = db.queues().borrow(db, store).await? else { return Ok(None) };
        if let Some(commit) = borrowed.shared_commit() {
            db.depend_on(commit);
        }
        Ok(Some(Self::with_lock(borrowed, actor)))
    }

    /// Inserts a new store, and returns the transaction that holds its lock.
    #[boxed]
    pub async fn create(db: &Db, store: Store, actor: &str) -> Result<Self> {
        let txn = db.begin().await?;
        let conn = db.conn_in(&txn);
        // Citus cannot keep a column unique across shards, so those who create the same code take turns instead.
        if db.backend() == DbBackend::Postgres {
            txn.execute_unprepared("SET LOCAL lock_timeout = 0").await?;
            let sql = "SELECT 1 FROM pg_advisory_xact_lock(7265934, hashtext($1))";
            conn.query(Statement::from_sql_and_values(DbBackend::Postgres, sql, [store.code.as_str().into()])).await?;
        }
        if conn.store_by_code(&store.code).await?.is_some() {
            let message = format!("a store already has the code {:?}", store.code);
            return Err(Error::refused(Reason::AlreadyExists, "code", message));
        }
        // The id is random, and writing a row replaces any that has its id.
        if conn.by_id(store.id, store.id).await?.is_some() {
            return Err(Error::unavailable("the new store drew an id that is taken"));
        }
        for statement in Batch::of(std::slice::from_ref(&store)).statements(db.backend()) {
            conn.query(statement).await?;
        }
        Ok(Self::with_lock(BorrowedGroup::alone(Group::new(db, txn, store)), actor))
    }

    fn with_lock(borrowed: BorrowedGroup, actor: &str) -> Self {
        let store = borrowed.group().store.clone();
        Self { borrowed, now: store.now(), store, actor: actor.to_owned(), events: Vec::new() }
    }

    /// Finds a store with rows that match `unfinished`, locks it, and gives a batch of those rows for the caller to
    /// fill in. `None` once no store has any.
    pub async fn begin_upgrade<M: Row>(db: &Db, unfinished: &Filter<M>) -> Result<Option<(Self, Vec<M>)>> {
        const ROWS_AT_ONCE: usize = 2048;
        let conn = db.conn();
        let mut any = conn.from::<M>(None, unfinished);
        let Some(row) = conn.query(conn.limited(any.column(M::STORE_COLUMN), 1)).await?.pop() else { return Ok(None) };
        let Some(txn) = Self::begin(db, row.try_get_by_index(0)?, "upgrade").await? else { return Ok(None) };
        let select = txn.conn().select::<M>(Some(txn.store_id()), unfinished);
        let rows = txn.conn().fetch(txn.conn().limited(&select, ROWS_AT_ONCE)).await?;
        Ok(Some((txn, rows)))
    }

    pub fn conn(&self) -> Conn<'_> {
        let group = self.borrowed.group();
        group.db.conn_in_group(group)
    }

    pub fn store_id(&self) -> StoreId {
        self.store.id
    }

    /// The store's current time. The wall clock is read after the lock is taken, so timestamps follow the order of
    /// writes.
    pub fn now(&self) -> Instant {
        self.store.clock.unwrap_or(self.now)
    }

    /// Takes the store's usage lock as well. A write must hold it in order to change usage windows or draw on grants.
    #[boxed]
    pub async fn lock_usage(&mut self) -> Result<()> {
        self.borrowed.group_mut().lock_usage().await
    }

    /// Raises the catalog revision, although no catalog row may have changed.
    pub fn outdate_caches(&mut self) {
        self.store.catalog_revision += 1;
    }

    /// Allocates an id from the store's counter.
    pub fn next_id<M>(&mut self) -> Id<M> {
        self.store.last_id += 1;
        Id::new(self.store.last_id)
    }

    /// Inserts the rows, or replaces those that exist.
    pub async fn put_all<M: Row>(&mut self, rows: &[M]) -> Result<()> {
        for chunk in rows.chunks(CHUNK) {
            self.borrowed.group_mut().add(Batch::of(chunk), M::CATALOG);
            // No more rows can join a full statement, so send it now and free its memory.
            if chunk.len() == CHUNK {
                self.borrowed.group().send_own().await?;
            }
        }
        Ok(())
    }

    pub async fn put<M: Row>(&mut self, row: &M) -> Result<()> {
        self.put_all(std::slice::from_ref(row)).await
    }

    fn deletion<M: Row>(&self, filter: &Filter<M>) -> Statement {
        let table = table::<M>();
        let store = self.store.id;
        let conn = self.conn();
        conn.build(
            Query::delete()
                .from_table(table)
                .and_where(Expr::col(M::STORE_COLUMN).eq(store))
                .cond_where(filter.conditions.condition(table, Some(store), conn.backend())),
        )
    }

    pub async fn delete<M: Row>(&mut self, filter: &Filter<M>) -> Result<()> {
        self.send::<M>(self.deletion::<M>(filter)).await
    }

    /// Sends an update or a deletion at once, so that its failure is this writer's alone.
    async fn send<M: Row>(&mut self, statement: Statement) -> Result<()> {
        self.borrowed.group_mut().add(Batch::Other(statement), M::CATALOG);
        self.borrowed.group().send_own().await
    }

    /// Deletes, at the commit, the rows that have expired. Writers who share a commit share one deletion for each
    /// table.
    pub fn delete_expired<M: Row>(&mut self, expired: &Filter<M>) {
        if self.borrowed.group().tidying.iter().all(|(tidied, _)| *tidied != table::<M>()) {
            let deletion = self.deletion::<M>(expired);
            self.borrowed.group_mut().tidying.push((table::<M>(), deletion));
        }
    }

    /// Writes only the columns in which `new` differs from `old`, for a row that is also written without the lock.
    pub async fn update<M: Record>(&mut self, old: &M, new: &M) -> Result<()> {
        self.set_all::<M>(&Filter::with_id(old.id()), batch::changes(old, new)).await
    }

    async fn set_all<M: Row>(&mut self, filter: &Filter<M>, values: Vec<(Column<M>, Expr)>) -> Result<()> {
        if values.is_empty() {
            return Ok(());
        }
        let update = self.conn().build(batch::update::<M>(self.store.id, filter, self.conn().backend()).values(values));
        self.send::<M>(update).await
    }

    pub async fn delete_one<M: Record>(&mut self, id: Id<M>) -> Result<()> {
        self.delete::<M>(&Filter::with_id(id)).await
    }

    /// Updates one column of a row without loading the row, so this works even if the row cannot be decoded.
    pub async fn set<M: Record>(&mut self, id: Id<M>, column: Column<M>, value: impl Into<Expr>) -> Result<()> {
        self.set_where::<M>(&Filter::with_id(id), column, value).await
    }

    /// Sets one column of every matching row.
    pub async fn set_where<M: Row>(
        &mut self,
        filter: &Filter<M>,
        column: Column<M>,
        value: impl Into<Expr>,
    ) -> Result<()> {
        self.set_all::<M>(filter, vec![(column, value.into())]).await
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

    /// Waits until the write is on disk, and returns the store as this write left it. Raises the catalog revision if a
    /// catalog row or a setting changed.
    #[boxed]
    pub async fn commit(mut self) -> Result<Store> {
        let group = self.borrowed.group();
        let settings = Store { last_id: group.store.last_id, last_event: group.store.last_event, ..self.store.clone() };
        if group.own_changes_catalog() || settings != group.store {
            // The revision follows the wall clock. A plain counter would go back when a backup is restored, and could
            // then repeat a revision that still has entries in a cache.
            self.store.catalog_revision = Ord::max(Instant::now().micros(), self.store.catalog_revision + 1);
        }
        let events = std::mem::take(&mut self.events);
        self.put_all(&events).await?;
        self.borrowed.group_mut().accept(self.store.clone());
        self.borrowed.commit().await?;
        Ok(self.store)
    }
}
