//! Delivers each endpoint's events in order and at least once.

use std::{collections::HashSet, sync::Arc, time::Duration};

use base::error::{Result, catch_panic};
use entity::{
    Event, EventType, StoreId, Webhook, event,
    value::{Id, Instant},
    webhook,
};
use sea_orm::{
    Iterable,
    sea_query::{Expr, ExprTrait, SelectStatement},
};
use serde_json::json;
use storage::{Conn, Db, Filter, StoreTxn, page::Window};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::{
    retry::{self, Failure},
    sender::{Sender, TIMEOUT},
};

const POLL: Duration = Duration::from_millis(250);
/// How long one instance has the sole right to deliver to an endpoint. It is longer than an attempt may take, so that
/// another instance takes over only if the holder has died.
const LEASE_SECONDS: i64 = 15;

/// Called after each delivery attempt, for the metrics. The argument is whether the endpoint accepted the event.
pub type OnAttempt = Arc<dyn Fn(bool) + Send + Sync>;

struct DeliveryAttempt {
    /// The expiry of the lease held during the attempt. If the endpoint's `leased_until` now differs, another instance
    /// has taken over.
    lease: Option<Instant>,
    event: Id<Event>,
    url: String,
    outcome: Result<(), Failure>,
}

/// The background worker that sends events to webhook endpoints.
#[derive(Clone)]
pub struct WebhookDispatcher {
    db: Db,
    sender: Sender,
    on_attempt: OnAttempt,
    stop: CancellationToken,
}

impl WebhookDispatcher {
    pub fn new(db: Db, allow_private: bool, on_attempt: OnAttempt, stop: CancellationToken) -> Result<Self> {
        Ok(Self { db, sender: Sender::new(allow_private)?, on_attempt, stop })
    }

    /// Polls for endpoints with undelivered events until stopped. Each endpoint gets its own task, so that a slow
    /// endpoint delays no other.
    pub async fn run(self) {
        let mut tasks = JoinSet::new();
        let mut busy = HashSet::new();
        while self.stop.run_until_cancelled(tokio::time::sleep(POLL)).await.is_some() {
            while let Some(Ok(done)) = tasks.try_join_next() {
                busy.remove(&done);
            }
            let behind =
                behind(self.db.conn()).await.inspect_err(|cause| tracing::warn!(%cause, "could not poll webhooks"));
            for hook in behind.unwrap_or_default() {
                let name = (hook.store_id, hook.id);
                if is_ready(&hook, Instant::now()) && hook.leased_until < Some(Instant::now()) && busy.insert(name) {
                    let dispatcher = self.clone();
                    tasks.spawn(async move {
                        if let Err(cause) = catch_panic(dispatcher.deliver_backlog(name.0, name.1)).await {
                            tracing::warn!(%cause, "could not record a webhook's progress");
                        }
                        name
                    });
                }
            }
        }
        while tasks.join_next().await.is_some() {}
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
            let (mut hook, now) = (old.clone(), Instant::now());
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
            let next = next.filter(|_| is_ready(&hook, now) && !self.stop.is_cancelled());
            hook.leased_until = next.is_some().then(|| now.plus_seconds(LEASE_SECONDS));
            if !self.db.update_unlocked(&old, &hook, same_progress(&old)).await? {
                continue;
            }
            let Some(event) = next else { return Ok(()) };
            // The update may have waited so long that the lease would run out during the attempt.
            if hook.leased_until < Some(Instant::now().plus_seconds(TIMEOUT.as_secs() as i64)) {
                return Ok(());
            }
            let outcome = self.sender.send(&store.code, &hook, &event).await;
            (self.on_attempt)(outcome.is_ok());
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
        txn.commit().await.map(drop)
    }
}

/// Matches the endpoint only if no other instance, and no caller, has changed it since it was read.
fn same_progress(hook: &Webhook) -> Filter {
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

/// A success advances the endpoint past the event. Returns whether the endpoint should be switched off.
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

fn select_behind(conn: Conn<'_>) -> SelectStatement {
    conn.from::<Webhook>(None, &Filter::all().is(webhook::Column::Active, true))
        .inner_join("store", Expr::col(("store", "id")).equals(("webhook", "store_id")))
        .and_where(Expr::col(("webhook", "delivered")).lt(Expr::col(("store", "last_event"))))
        .take()
}

/// The active endpoints, in all stores, that have not yet reached their store's last event.
async fn behind(conn: Conn<'_>) -> Result<Vec<Webhook>> {
    conn.fetch(conn.build(select_behind(conn).columns(webhook::Column::iter().map(|column| ("webhook", column))))).await
}

/// The largest backlog of any active endpoint, in events.
pub async fn lag(conn: Conn<'_>) -> Result<i64> {
    let events = Expr::col(("store", "last_event")).sub(Expr::col(("webhook", "delivered")));
    Ok(conn.scalar(select_behind(conn).expr(events.max())).await?.unwrap_or(0))
}
