//! Passes each subscription's boundaries as they fall due, by the wall clock or by a sandbox store's own.
//!
//! Due work is read and done under the store's lock, in one transaction. So each boundary is passed exactly once,
//! whatever the number of instances, crashes or days of downtime.

use std::{
    collections::{HashSet, VecDeque},
    time::Duration,
};

use entity::{
    EventType, Row, Store, StoreId, Subscription,
    api_key::Scope,
    subscription::{Column, PriceRef},
    value::{Id, Instant},
};
use sea_orm::sea_query::{Expr, ExprTrait, Func, Order, Query, SelectStatement};
use serde_json::json;
use tokio::{task::JoinSet, time::MissedTickBehavior};
use tokio_util::sync::CancellationToken;

use super::{
    journal::{self, Journal},
    machine::{Machine, Policy},
    tariff::Tariffs,
};
use crate::{
    access::Caller,
    db::{Conn, Db, Filter, StoreTxn},
    error::{Error, Result},
};

const TICK: Duration = Duration::from_millis(500);
/// A batch holds the store's lock, so it is kept to a fraction of a second.
const BATCH_SUBSCRIPTIONS: usize = 256;
const BATCH_CHARGES: usize = 1024;
const STEPS_AT_A_TIME: usize = 128;
/// Half of the pool of writing connections, so that requests keep the other half.
const STORES_AT_ONCE: usize = 4;
const RETRY_SECONDS: i64 = 60 * 60;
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
                let outcome = run_batch(&db, store).await;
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

/// The subscriptions of the enclosing statement's store that are due by `time`.
fn due_by(time: impl Into<Expr>) -> SelectStatement {
    Query::select()
        .from("subscription")
        .and_where(Expr::col(("subscription", "store_id")).equals(("store", "id")))
        .and_where(Expr::col(Column::DueAt).lte(time))
        .take()
}

/// Sandbox stores are included, so that an advance of the clock that was cut short is finished.
async fn stores_with_work(conn: Conn<'_>) -> Result<Vec<StoreId>> {
    let time = Func::coalesce([Expr::col(("store", "clock")), Expr::val(Instant::now())]);
    let earliest = Expr::from(due_by(time).expr(Expr::col(Column::DueAt).min()).take());
    let select = conn.from::<Store>(None, &Filter::all()).column("id").and_where(earliest.is_not_null()).take();
    conn.query(conn.build(&select)).await?.iter().map(|row| Ok(row.try_get_by_index(0)?)).collect()
}

/// How many seconds late the most overdue subscription is, sandbox stores aside.
pub async fn lag(conn: Conn<'_>) -> Result<i64> {
    let now = Instant::now();
    let earliest = Expr::from(due_by(now).expr(Expr::col(Column::DueAt).min()).take());
    let mut select = conn.from::<Store>(None, &Filter::all().null(entity::store::Column::Clock, true));
    Ok(conn.scalar::<Instant>(select.expr(earliest.min())).await?.map_or(0, |due| due.seconds_until(now)))
}

/// Does one batch of a store's due work, and says whether there was any.
async fn run_batch(db: &Db, store: StoreId) -> Result<bool> {
    let Some(mut txn) = StoreTxn::begin(db, store, journal::SCHEDULER).await? else { return Ok(false) };
    let (conn, now) = (txn.conn(), txn.now());
    let mut select = conn.select::<Subscription>(Some(store), &Filter::all().at_most(Column::DueAt, now));
    select.order_by(Column::DueAt, Order::Asc).order_by(Column::Id, Order::Asc);
    let rows = conn.query(conn.limited(&select, BATCH_SUBSCRIPTIONS)).await?;
    // Decoded one by one, so that a damaged row fails alone.
    let mut due: Vec<(Id<Subscription>, String, Result<Subscription>)> = Vec::new();
    for row in &rows {
        let sub = Subscription::decode(row, 0).map_err(Error::from);
        due.push((row.try_get_by("id")?, row.try_get_by("code")?, sub));
    }
    let terms: HashSet<PriceRef> = due.iter().flat_map(|(.., sub)| sub).flat_map(Subscription::references).collect();
    let tariffs = Tariffs::load(conn, store, &Vec::from_iter(terms)).await?;

    let policy = Policy::of(&txn.store);
    let mut journal = Journal::default();
    for (id, code, sub) in due {
        let advanced = sub.and_then(|sub| {
            let mut machine = Machine::new(sub, &tariffs, policy, journal::new_charge_code)?;
            machine.advance(now, STEPS_AT_A_TIME)?;
            Ok(machine.finish())
        });
        match advanced {
            Ok((sub, effects)) => {
                journal.record(&mut txn, &sub, effects).await?;
                journal.subscriptions.push(sub);
            }
            Err(cause) => postpone(&mut txn, id, &code, &cause).await?,
        }
        if journal.charges.len() >= BATCH_CHARGES {
            break;
        }
    }
    journal.write(&mut txn).await?;
    txn.commit().await.map(|_| !rows.is_empty())
}

/// Reports a subscription that cannot be renewed, and puts off its next try for an hour.
async fn postpone(txn: &mut StoreTxn, id: Id<Subscription>, code: &str, cause: &Error) -> Result<()> {
    tracing::error!(store = txn.store.code, subscription = code, %cause, "could not renew a subscription");
    let reason = if matches!(cause, Error::Refused(_)) { cause.to_string() } else { "see the server's log".to_owned() };
    let retry_at = Some(txn.now().plus_seconds(RETRY_SECONDS)).filter(|retry| *retry > txn.now());
    txn.emit(id, EventType::SubscriptionRenewalFailed, json!({ "code": code, "reason": reason, "retryAt": retry_at }));
    txn.set(id, Column::DueAt, retry_at).await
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
    while run_batch(db, store).await? {}
    Ok(())
}
