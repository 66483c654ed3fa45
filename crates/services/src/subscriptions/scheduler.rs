//! Passes each subscription's boundaries as they fall due, by the wall clock or by a sandbox store's own.
//!
//! Due work is read and done under the store's lock, in one transaction. So each boundary is passed exactly once,
//! whatever the number of instances, crashes or days of downtime.

use std::time::Duration;

use async_trait::async_trait;
use base::{
    boxed,
    error::{Error, Result},
};
use entity::{EventType, Store, StoreId, api_key::Scope, store, subscription::Column, value::Instant};
use runtime::jobs::{Job, Progress, Schedule, Task};
use sea_orm::{
    EntityTrait, QueryFilter, QuerySelect,
    sea_query::{Expr, ExprTrait, Func, Query},
};
use serde_json::json;
use storage::{Conn, Db, Filter};

use super::due_work::run_batch;
use crate::access::Caller;

const POLL: Duration = Duration::from_millis(500);
/// Half of the pool of writing connections, so that requests keep the other half.
const STORES_AT_ONCE: usize = 4;
const LONGEST_ADVANCE_YEARS: i64 = 100;

/// The job that does each store's due work, a batch at a time. A batch that is cut short is undone whole.
pub struct Renewals(pub Db);

#[async_trait]
impl Job for Renewals {
    fn schedule(&self) -> Schedule {
        Schedule { most_tasks: STORES_AT_ONCE, ..Schedule::new("renewals", POLL) }
    }

    async fn poll(&self) -> Result<Vec<Task>> {
        Ok(stores_with_work(self.0.conn()).await?.into_iter().map(Task::of_store).collect())
    }

    async fn run(&self, task: Task) -> Result<Progress> {
        let had_work = run_batch(&self.0, task.store, None).await?;
        Ok(if had_work { Progress::MoreToDo } else { Progress::Done })
    }
}

/// The earliest time, up to `time`, at which a subscription or usage window of the enclosing statement's store is due.
fn earliest_due(table: &'static str, time: impl Into<Expr>) -> Expr {
    let mut select = Query::select();
    select
        .from(table)
        .expr(Expr::col(Column::DueAt).min())
        .and_where(Expr::col((table, "store_id")).equals(("store", "id")));
    select.and_where(Expr::col(Column::DueAt).lte(time)).take().into()
}

/// Sandbox stores are included, so that an advance of the clock that was cut short is finished.
async fn stores_with_work(conn: Conn<'_>) -> Result<Vec<StoreId>> {
    let time = Func::coalesce([Expr::col(("store", "clock")), Expr::val(Instant::now())]);
    let has_work = |table| earliest_due(table, time.clone()).is_not_null();
    let stores = store::Entity::find().filter(has_work("subscription").or(has_work("usage_window")));
    Ok(stores.select_only().column(store::Column::Id).into_tuple().all(&conn).await?)
}

/// How many seconds late the most overdue subscription is, sandbox stores aside.
#[boxed]
pub async fn lag(conn: Conn<'_>) -> Result<i64> {
    let now = Instant::now();
    let mut select = conn.from::<Store>(None, &Filter::all().null(store::Column::Clock, true));
    let earliest = conn.scalar::<Instant>(select.expr(earliest_due("subscription", now).min())).await?;
    Ok(earliest.map_or(0, |due| due.seconds_until(now)))
}

/// Moves a sandbox store's clock forward, and does all that falls due.
#[boxed]
pub async fn advance_clock(db: &Db, caller: &Caller, id: &str, to: Instant) -> Result<Store> {
    caller.require(Scope::StoreManage)?;
    let (mut txn, store) = caller.lock_record::<Store>(db, "id", id).await?;
    let from = store
        .clock
        .ok_or_else(|| Error::wrong_state("id", "only a sandbox store, made with a `clock`, has one to advance"))?;
    if to < from {
        return Err(Error::invalid("to", format!("the clock cannot move backward; it is at {from}")));
    }
    if from.seconds_until(to) > LONGEST_ADVANCE_YEARS * 366 * 24 * 60 * 60 {
        return Err(Error::invalid("to", format!("the clock moves {LONGEST_ADVANCE_YEARS} years at most at a time")));
    }
    if to > from {
        txn.store.clock = Some(to);
        txn.emit(store.id, EventType::StoreClockAdvanced, json!({ "code": store.code, "from": from, "to": to }));
    }
    let store = txn.commit().await?;
    run_due_work(db, store.id).await.map(|()| store)
}

/// Does all of a store's due work.
#[boxed]
pub async fn run_due_work(db: &Db, store: StoreId) -> Result<()> {
    while run_batch(db, store, None).await? {}
    Ok(())
}
