//! Delivers each endpoint's events in order and at least once.

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use base::{boxed, error::Result};
use entity::{
    Event, EventType, StoreId, Webhook, event, store,
    value::{Id, Instant},
    webhook,
};
use prometheus_client::metrics::{counter::Counter, family::Family};
use runtime::jobs::{Job, OnStop, Progress, Schedule, Task};
use sea_orm::{ColumnTrait, EntityTrait, QueryFilter, QuerySelect, Select, sea_query::ExprTrait};
use serde_json::json;
use storage::{Conn, Db, Filter, StoreTxn, page::Window};
use tokio_util::sync::CancellationToken;

use super::{
    retry::{self, Failure},
    sender::{Sender, TIMEOUT},
};

const POLL: Duration = Duration::from_millis(250);
/// How long one instance has the sole right to deliver to an endpoint. It is longer than an attempt may take, so that
/// another instance takes over only if the holder has died.
const LEASE_SECONDS: i64 = 15;

/// Counts the attempts to deliver an event, by outcome.
pub type AttemptCounter = Family<[(&'static str, &'static str); 1], Counter>;

struct DeliveryAttempt {
    /// The expiry of the lease held during the attempt. If the endpoint's `leased_until` now differs, another instance
    /// has taken over.
    lease: Option<Instant>,
    event: Id<Event>,
    url: String,
    outcome: Result<(), Failure>,
}

/// The job that sends events to webhook endpoints. Each endpoint is a task, so a slow endpoint delays no other.
pub struct Deliveries {
    db: Db,
    sender: Sender,
    attempts: AttemptCounter,
    /// Once this is cancelled, a task records the attempt that is under way and starts no other.
    stop: CancellationToken,
}

#[async_trait]
impl Job for Deliveries {
    fn schedule(&self) -> Schedule {
        Schedule { purpose: "record a webhook's progress", on_stop: OnStop::Finish, ..Schedule::new("webhooks", POLL) }
    }

    async fn poll(&self) -> Result<Vec<Task>> {
        let mut hooks = behind().all(&self.db.conn()).await?;
        let now = Instant::now();
        hooks.retain(|hook| is_ready(hook, now) && hook.leased_until < Some(now));
        Ok(hooks.iter().map(|hook| Task { store: hook.store_id, subject: hook.id.get() }).collect())
    }

    async fn run(&self, task: Task) -> Result<Progress> {
        self.deliver_backlog(task.store, Id::new(task.subject)).await?;
        Ok(Progress::Done)
    }
}

impl Deliveries {
    pub fn new(db: Db, allow_private: bool, attempts: AttemptCounter, stop: CancellationToken) -> Result<Self> {
        Ok(Self { db, sender: Sender::new(allow_private)?, attempts, stop })
    }

    /// Sends an endpoint's pending events in order. Each iteration records the previous attempt and takes the lease for
    /// the next in one conditional update, which needs no lock on the store.
    async fn deliver_backlog(&self, store_id: StoreId, id: Id<Webhook>) -> Result<()> {
        let conn = self.db.conn();
        let mut last: Option<DeliveryAttempt> = None;
        loop {
            // The store is read before its events, so none up to its `last_event` can be missed.
            let Some(store) = conn.by_id(store_id, store_id).await? else { return Ok(()) };
            let Some(old) = conn.by_id(store_id, id).await? else { return Ok(()) };
            let mut hook = old.clone();
            let now = Instant::now();
            match &last {
                None if hook.leased_until < Some(now) => {}
                Some(attempt) if attempt.lease == hook.leased_until => {
                    if record_attempt(&mut hook, attempt) {
                        return self.disable(&old, hook).await;
                    }
                }
                _ => return Ok(()),
            }
            let next = next_event(conn, &hook).await?;
            if next.is_none() {
                hook.delivered = Ord::max(store.last_event, hook.delivered);
            }
            let next = if is_ready(&hook, now) && !self.stop.is_cancelled() { next } else { None };
            hook.leased_until = if next.is_some() { Some(now.plus_seconds(LEASE_SECONDS)) } else { None };
            if !self.db.update_unlocked(&old, &hook, same_progress(&old)).await? {
                continue;
            }
            let Some(event) = next else { return Ok(()) };
            // The update may have waited so long that the lease would run out during the attempt.
            if hook.leased_until < Some(Instant::now().plus_seconds(TIMEOUT.as_secs() as i64)) {
                return Ok(());
            }
            let outcome = self.sender.send(&store.code, &hook, &event).await;
            self.attempts.get_or_create(&[("outcome", if outcome.is_ok() { "delivered" } else { "failed" })]).inc();
            last = Some(DeliveryAttempt { lease: hook.leased_until, event: event.id, url: hook.url, outcome });
        }
    }

    /// Switches an endpoint off. That logs an event, so it does need the store's lock.
    async fn disable(&self, old: &Webhook, hook: Webhook) -> Result<()> {
        let Some(mut txn) = StoreTxn::begin(&self.db, hook.store_id, "webhook delivery").await? else { return Ok(()) };
        // An endpoint that was changed or taken over meanwhile gets another attempt.
        if txn.conn().by_id(hook.store_id, hook.id).await?.as_ref() != Some(old) {
            return Ok(());
        }
        txn.emit(hook.id, EventType::WebhookDisabled, json!({ "lastError": hook.last_error }));
        txn.update(old, &Webhook { active: false, leased_until: None, updated_at: txn.now(), ..hook }).await?;
        txn.commit().await?;
        Ok(())
    }
}

/// Matches the endpoint only if no other instance, and no caller, has changed it since it was read.
fn same_progress(hook: &Webhook) -> Filter<Webhook> {
    use webhook::Column;
    Filter::all()
        .null(Column::LeasedUntil, hook.leased_until.is_none())
        .maybe(Column::LeasedUntil, hook.leased_until)
        .is(Column::Delivered, hook.delivered)
        .is(Column::Failures, hook.failures)
        .is(Column::UpdatedAt, hook.updated_at)
        .is(Column::Url, &hook.url)
}

/// Whether the endpoint is active and is not waiting out the pause before a retry.
fn is_ready(hook: &Webhook, now: Instant) -> bool {
    hook.active && hook.next_attempt_at <= Some(now)
}

/// Notes an attempt's outcome on the endpoint. Returns whether the endpoint should be switched off.
fn record_attempt(hook: &mut Webhook, attempt: &DeliveryAttempt) -> bool {
    if let Err(failure) = &attempt.outcome {
        // A failure of the endpoint's old address says nothing about its new one.
        return attempt.url == hook.url && retry::record_failure(hook, failure, Instant::now());
    }
    hook.delivered = attempt.event.get();
    hook.failures = 0;
    hook.failing_since = None;
    hook.last_error = None;
    hook.next_attempt_at = None;
    false
}

async fn next_event(conn: Conn<'_>, hook: &Webhook) -> Result<Option<Arc<Event>>> {
    let mut list = super::list(hook.store_id, hook.types.as_ref().map(|types| types.as_slice()));
    list.filter = list.filter.over(event::Column::Id, hook.delivered);
    Ok(conn.page(&list, &Window::first(1, None)).await?.rows.pop())
}

/// The active endpoints, in all stores, that have not yet reached their store's last event.
fn behind() -> Select<webhook::Entity> {
    webhook::Entity::find()
        .inner_join(store::Entity)
        .filter(webhook::Column::Active.eq(true))
        .filter(webhook::Column::Delivered.into_expr().lt(store::Column::LastEvent.into_expr()))
}

/// The largest backlog of any active endpoint, in events.
#[boxed]
pub async fn lag(conn: Conn<'_>) -> Result<i64> {
    let events = store::Column::LastEvent.into_expr().sub(webhook::Column::Delivered.into_expr());
    let largest: Option<Option<i64>> = behind().select_only().expr(events.max()).into_tuple().one(&conn).await?;
    Ok(largest.flatten().unwrap_or(0))
}
