//! Passes each subscription's boundaries as they fall due, by the wall clock or by a sandbox store's own.
//!
//! Due work is read and done under the store's lock, in one transaction. So each boundary is passed exactly once,
//! whatever the number of instances, crashes or days of downtime.

use std::{
    collections::{HashSet, VecDeque},
    time::Duration,
};

use base::error::{Error, Result, catch_panic};
use entity::{EventType, Store, StoreId, api_key::Scope, subscription::Column, value::Instant};
use sea_orm::sea_query::{Expr, ExprTrait, Func, Query};
use serde_json::json;
use storage::{Conn, Db, Filter};
use tokio::{task::JoinSet, time::MissedTickBehavior};
use tokio_util::sync::CancellationToken;

use super::due_work::run_batch;
use crate::access::Caller;

const TICK: Duration = Duration::from_millis(500);
/// Half of the pool of writing connections, so that requests keep the other half.
const STORES_AT_ONCE: usize = 4;
const LONGEST_ADVANCE_YEARS: i64 = 100;

pub async fn run(db: Db, stop: CancellationToken) {
    let mut tasks = JoinSet::new();
    let mut queue = VecDeque::new();
    let mut queued_or_running = HashSet::new();
    let mut ticks = tokio::time::interval(TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            () = stop.cancelled() => break,
            _ = ticks.tick() => match stores_with_work(db.conn()).await {
                Ok(stores) => queue.extend(stores.into_iter().filter(|store| queued_or_running.insert(*store))),
                Err(cause) => tracing::warn!(%cause, "could not look for due subscriptions"),
            },
            // A store goes to the back of the queue after each batch, so that one large store holds up no other.
            Some(Ok((store, more))) = tasks.join_next() => if more { queue.push_back(store) } else { queued_or_running.remove(&store); },
        }
        while tasks.len() < STORES_AT_ONCE
            && let Some(store) = queue.pop_front()
        {
            let db = db.clone();
            tasks.spawn(async move {
                let outcome = catch_panic(run_batch(&db, store, None)).await;
                (
                    store,
                    outcome.inspect_err(|cause| tracing::warn!(%cause, "could not renew; will retry")).unwrap_or(false),
                )
            });
        }
    }
    // A batch that is cut short is undone whole, and is done again later.
    tasks.shutdown().await;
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
    let mut select = conn.from::<Store>(None, &Filter::all());
    select.column("id").and_where(has_work("subscription").or(has_work("usage_window")));
    conn.query(conn.build(&select)).await?.iter().map(|row| Ok(row.try_get_by_index(0)?)).collect()
}

/// How many seconds late the most overdue subscription is, sandbox stores aside.
pub async fn lag(conn: Conn<'_>) -> Result<i64> {
    let now = Instant::now();
    let mut select = conn.from::<Store>(None, &Filter::all().null(entity::store::Column::Clock, true));
    let earliest = conn.scalar::<Instant>(select.expr(earliest_due("subscription", now).min())).await?;
    Ok(earliest.map_or(0, |due| due.seconds_until(now)))
}

/// Moves a sandbox store's clock forward, and does all that falls due.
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
pub async fn run_due_work(db: &Db, store: StoreId) -> Result<()> {
    while run_batch(db, store, None).await? {}
    Ok(())
}
