//! One database transaction that holds a store's lock, and the writes of those who share it.
//!
//! Writes are sent only when a read could see them, or at the commit. So a writer that is refused has usually sent
//! nothing. If it has, the transaction goes back to a savepoint, and the other writers' batches are sent again.

use std::time::Instant;

use base::{boxed, error::Result};
use entity::Store;
use parking_lot::Mutex;
use sea_orm::{ConnectionTrait, DatabaseTransaction, DbBackend, DbErr, QueryResult, Statement, sea_query::LockType};

use super::{
    batch::{self, Batch},
    reads::Reads,
    usage_txn::usage_lock,
};
use crate::{
    Db, Filter,
    connect::{CONNECT_WAIT, STATEMENT_WAIT, within},
    table::table,
};

pub struct Group {
    pub(super) db: Db,
    txn: DatabaseTransaction,
    /// The store's row as it was when the lock was taken.
    loaded: Store,
    /// The store's row as the accepted writers have left it.
    pub(super) store: Store,
    has_savepoint: bool,
    usage_lock: UsageLock,
    /// Deletions of expired rows, each of which is done once at the commit.
    pub(super) tidying: Vec<(&'static str, Statement)>,
    state: Mutex<State>,
}

/// Whether the transaction holds the store's usage lock. Going back to a savepoint frees a lock that was taken after
/// it.
#[derive(Clone, Copy, PartialEq)]
enum UsageLock {
    Free,
    HeldSinceSavepoint,
    Held,
}

#[derive(Default)]
struct State {
    /// The accepted writers' batches. Those that were sent are kept, in case they must be sent again.
    accepted: Vec<Batch>,
    sent: usize,
    /// The present writer's batches, and how many of them were sent.
    own: Vec<Batch>,
    own_sent: usize,
    /// Whether the present writer has changed the database, or may have left the transaction aborted.
    is_dirty: bool,
    /// The statements that began and did not succeed.
    unfinished: usize,
    last_statement_at: Option<Instant>,
    own_changes_catalog: bool,
    /// The store's row as the transaction has it, if that differs from `loaded`.
    sent_store: Option<Store>,
    /// What `sent_store` was at the savepoint.
    saved_store: Option<Store>,
}

impl Group {
    pub(super) fn new(db: &Db, txn: DatabaseTransaction, store: Store) -> Self {
        let db = db.clone();
        let loaded = store.clone();
        Self {
            db,
            txn,
            loaded,
            store,
            has_savepoint: false,
            usage_lock: UsageLock::Free,
            tidying: Vec::new(),
            state: Mutex::default(),
        }
    }

    /// Begins a transaction and locks the store. Returns `None` if there is no such store.
    pub(super) async fn lock(db: &Db, store: entity::StoreId) -> Result<Option<Self>> {
        let txn = db.begin().await?;
        if db.is_distributed() {
            // Citus passes only a transaction's own settings on to its workers.
            let settings = "SET LOCAL citus.propagate_set_commands = 'local'; SET LOCAL lock_timeout = '1s'; \
                SET LOCAL idle_in_transaction_session_timeout = '60s'";
            within(CONNECT_WAIT, txn.execute_unprepared(settings)).await?;
        }
        let conn = db.conn_in(&txn);
        let mut select = conn.select::<Store>(Some(store), &Filter::all());
        if db.backend() == DbBackend::Postgres {
            select.lock(LockType::NoKeyUpdate);
        }
        let store = within(CONNECT_WAIT, conn.fetch::<Store>(conn.build(&select))).await?.pop();
        Ok(store.map(|store| Self::new(db, txn, store)))
    }

    /// Waits until no usage is being recorded for the store, and keeps it so until the commit.
    pub(super) async fn lock_usage(&mut self) -> Result<()> {
        if self.usage_lock == UsageLock::Free && self.db.backend() == DbBackend::Postgres {
            let sql =
                format!("SET LOCAL lock_timeout = '30s'; {}; SET LOCAL lock_timeout = '1s'", usage_lock(self.store.id));
            self.wait_for(self.txn.execute_unprepared(&sql)).await?;
            self.usage_lock = UsageLock::HeldSinceSavepoint;
        }
        Ok(())
    }

    pub(super) fn add(&mut self, batch: Batch, changes_catalog: bool) {
        let state = self.state.get_mut();
        state.own_changes_catalog |= changes_catalog;
        state.own.push(batch);
    }

    pub(super) fn own_changes_catalog(&self) -> bool {
        self.state.lock().own_changes_catalog
    }

    /// The catalog revision that reads see, or `None` if this transaction has changed the catalog.
    pub(crate) fn catalog_revision(&self) -> Option<i64> {
        let is_changed = self.store.catalog_revision != self.loaded.catalog_revision || self.own_changes_catalog();
        if is_changed { None } else { Some(self.store.catalog_revision) }
    }

    /// Runs a read, after sending any write that it could see.
    pub(crate) async fn read(&self, statement: Statement, reads: Reads<'_>) -> Result<Vec<QueryResult>> {
        let (sees_accepted, sees_own) = {
            let state = self.state.lock();
            let sees = |unsent: &[Batch]| unsent.iter().any(|batch| reads.could_see(batch));
            (sees(&state.accepted[state.sent..]), sees(&state.own[state.own_sent..]))
        };
        if sees_own {
            self.send_own().await?;
        } else if sees_accepted {
            self.send_accepted().await?;
        }
        if reads.includes(table::<Store>())
            && let Some(update) = self.take_store_update()
        {
            self.run(update).await?;
        }
        self.run(statement).await
    }

    async fn run(&self, statement: Statement) -> Result<Vec<QueryResult>> {
        self.db.count_statement();
        self.wait_for(self.txn.query_all_raw(statement)).await
    }

    /// Waits for a statement. If it fails, or its writer stops waiting, it stays counted as unfinished, so that
    /// `discard_own` rolls back.
    async fn wait_for<T>(&self, statement: impl Future<Output = Result<T, DbErr>>) -> Result<T> {
        {
            let mut state = self.state.lock();
            state.unfinished += 1;
            state.last_statement_at = Some(Instant::now());
        }
        let answer = within(STATEMENT_WAIT, statement).await?;
        self.state.lock().unfinished -= 1;
        Ok(answer)
    }

    async fn run_all(&self, statements: Vec<Statement>) -> Result<()> {
        for statement in statements {
            self.run(statement).await?;
        }
        Ok(())
    }

    /// The statements of the accepted writers that have not been sent. They count as sent from now on.
    fn take_accepted(&self) -> Vec<Statement> {
        let mut state = self.state.lock();
        let first = state.sent;
        state.sent = state.accepted.len();
        state.accepted[first..].iter().flat_map(|batch| batch.statements(self.db.backend())).collect()
    }

    async fn send_accepted(&self) -> Result<()> {
        self.run_all(self.take_accepted()).await
    }

    #[boxed]
    pub(super) async fn send_own(&self) -> Result<()> {
        self.send_accepted().await?;
        let statements = {
            let mut state = self.state.lock();
            let statements =
                state.own[state.own_sent..].iter().flat_map(|batch| batch.statements(self.db.backend())).collect();
            state.is_dirty = true;
            // The first writer's batches are never sent again, so an import does not hold all of its rows twice.
            if !self.has_savepoint {
                state.own.clear();
            }
            state.own_sent = state.own.len();
            statements
        };
        self.run_all(statements).await
    }

    /// The update of the store's row, if it has changed since it was last sent. It counts as sent from now on.
    fn take_store_update(&self) -> Option<Statement> {
        let previous = self.state.lock().sent_store.replace(self.store.clone());
        let changes = batch::changes(previous.as_ref().unwrap_or(&self.loaded), &self.store);
        if changes.is_empty() {
            return None;
        }
        let backend = self.db.backend();
        Some(backend.build(batch::update::<Store>(self.store.id, &Filter::all(), backend).values(changes)))
    }

    /// Makes the present writer's writes part of the group.
    pub(super) fn accept(&mut self, store: Store) {
        self.store = store;
        let state = self.state.get_mut();
        let unsent = state.own.split_off(std::mem::take(&mut state.own_sent));
        if std::mem::take(&mut state.is_dirty) {
            state.accepted.append(&mut state.own);
            state.sent = state.accepted.len();
        }
        batch::merge(&mut state.accepted, state.sent, unsent);
        state.own_changes_catalog = false;
    }

    /// Call this before lending a group that has accepted writes, so that the next writer can be undone alone.
    pub(super) async fn protect(&mut self) -> Result<()> {
        let has_new_lock = self.usage_lock == UsageLock::HeldSinceSavepoint;
        if !self.has_savepoint || has_new_lock {
            self.has_savepoint = true;
            within(CONNECT_WAIT, self.txn.execute_unprepared("SAVEPOINT writers")).await?;
            let state = self.state.get_mut();
            state.accepted.drain(..std::mem::take(&mut state.sent));
            state.saved_store.clone_from(&state.sent_store);
        }
        if has_new_lock {
            self.usage_lock = UsageLock::Held;
        }
        Ok(())
    }

    /// Undoes the present writer, if it was not accepted. The group must have been protected.
    pub(super) async fn discard_own(&mut self) -> Result<()> {
        let state = self.state.get_mut();
        state.own.clear();
        state.own_sent = 0;
        state.own_changes_catalog = false;
        let needs_rollback = state.is_dirty || state.unfinished > 0;
        state.is_dirty = false;
        state.unfinished = 0;
        if needs_rollback {
            state.sent = 0;
            state.sent_store.clone_from(&state.saved_store);
            if self.usage_lock == UsageLock::HeldSinceSavepoint {
                self.usage_lock = UsageLock::Free;
            }
            // This waits for any statement that the writer left running, but only for what is left of that statement's
            // time. Otherwise a connection that had died silently would hold up the store for twice as long.
            let waited = state.last_statement_at.map(|at| at.elapsed()).unwrap_or_default();
            let limit = STATEMENT_WAIT.saturating_sub(waited).max(CONNECT_WAIT);
            within(limit, self.txn.execute_unprepared("ROLLBACK TO SAVEPOINT writers")).await?;
        }
        Ok(())
    }

    pub(super) async fn commit(mut self) -> Result<()> {
        let mut statements = self.take_accepted();
        statements.extend(self.tidying.drain(..).map(|(_, statement)| statement));
        statements.extend(self.take_store_update());
        // Only a lone writer's statements are joined into one text. Those of several writers combine in too many ways
        // for each combination to be prepared.
        self.run_all(if self.has_savepoint { statements } else { batch::pipelined(statements) }).await?;
        within(STATEMENT_WAIT, self.txn.commit()).await?;
        if self.store.last_event != self.loaded.last_event {
            self.db.announce_commit();
        }
        Ok(())
    }
}
