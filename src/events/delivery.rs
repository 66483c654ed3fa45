//! Delivers each endpoint's events in order and at least once, signed as the Standard Webhooks specification says.

use std::{collections::HashSet, sync::Arc, time::Duration};

use base64::{Engine, prelude::BASE64_STANDARD};
use entity::{
    Event, EventType, Record, Store, StoreId, Webhook, event,
    value::{Id, Instant},
    webhook,
};
use hmac::{Hmac, Mac};
use sea_orm::{
    Iterable,
    sea_query::{Expr, ExprTrait, SelectStatement},
};
use serde_json::json;
use sha2::Sha256;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::{address, webhooks::SECRET_PREFIX};
use crate::{
    db::{Conn, Db, Filter, StoreTxn, page::Window},
    error::{Error, Result},
};

const POLL: Duration = Duration::from_millis(250);
const TIMEOUT: Duration = Duration::from_secs(10);
/// How long one instance has the sole right to deliver to an endpoint. It is longer than `TIMEOUT`, so that another
/// instance takes over only if the holder has died.
const LEASE_SECONDS: i64 = 15;
const LONGEST_PAUSE_SECONDS: i64 = 60 * 60;
const GIVE_UP_SECONDS: i64 = 3 * 24 * 60 * 60;

/// Called after each delivery attempt, for the metrics. The argument is whether the endpoint accepted the event.
pub type OnAttempt = Arc<dyn Fn(bool) + Send + Sync>;

struct DeliveryAttempt {
    /// The expiry of the lease held during the attempt. If the endpoint's `leased_until` now differs, another instance
    /// has taken over.
    lease: Option<Instant>,
    event: Id<Event>,
    outcome: Result<(), String>,
}

/// The background worker that sends events to webhook endpoints.
#[derive(Clone)]
pub struct WebhookDispatcher {
    db: Db,
    client: reqwest::Client,
    allow_private: bool,
    on_attempt: OnAttempt,
    stop: CancellationToken,
}

impl WebhookDispatcher {
    pub fn new(db: Db, allow_private: bool, on_attempt: OnAttempt, stop: CancellationToken) -> Result<Self> {
        // A proxy or a redirect would connect somewhere that the address guard never saw.
        let mut client = reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .timeout(TIMEOUT)
            .user_agent(concat!("pricebook/", env!("CARGO_PKG_VERSION")));
        if !allow_private {
            client = client.dns_resolver(Arc::new(address::PublicOnly));
        }
        let client = client
            .build()
            .map_err(|cause| Error::internal_from("could not build the HTTP client for webhooks", cause))?;
        Ok(Self { db, client, allow_private, on_attempt, stop })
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
                        if let Err(cause) = dispatcher.deliver_backlog(name.0, name.1).await {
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
    /// the next in one transaction, then sends after the commit, so that the store is not locked meanwhile.
    async fn deliver_backlog(&self, store: StoreId, id: Id<Webhook>) -> Result<()> {
        let mut last: Option<DeliveryAttempt> = None;
        loop {
            let Some(mut txn) = StoreTxn::begin(&self.db, store, "webhook delivery").await? else { return Ok(()) };
            let Some(mut hook) = txn.conn().by_id(store, id).await? else { return Ok(()) };
            let now = Instant::now();
            match last.take() {
                None if hook.leased_until < Some(now) => {}
                Some(DeliveryAttempt { lease, event, outcome }) if lease == hook.leased_until => {
                    record_attempt(&mut txn, &mut hook, event, outcome)
                }
                _ => return Ok(()),
            }
            let next = next_event(txn.conn(), &hook).await?;
            if next.is_none() {
                hook.delivered = txn.store.last_event;
            }
            let next = next.filter(|_| is_ready(&hook, now) && !self.stop.is_cancelled());
            hook.leased_until = next.is_some().then(|| now.plus_seconds(LEASE_SECONDS));
            txn.put(&hook).await?;
            let store = txn.commit().await?;
            let Some(event) = next else { return Ok(()) };
            let outcome = self.send(&store, &hook, &event).await;
            (self.on_attempt)(outcome.is_ok());
            last = Some(DeliveryAttempt { lease: hook.leased_until, event: event.id, outcome });
        }
    }

    async fn send(&self, store: &Store, hook: &Webhook, event: &Event) -> Result<(), String> {
        let url = address::check_url(&hook.url, self.allow_private)?;
        let id = event.global_id().to_string();
        let sent = Instant::now().unix();
        let body = json!({
            "id": id,
            "type": event.event_type,
            "timestamp": event.created_at,
            "store": store.code,
            "sequence": event.id.get(),
            "subjectId": event.subject().to_string(),
            "actor": event.actor,
            "data": event.data.value(),
        })
        .to_string();
        let signature = sign(&hook.secret, &format!("{id}.{sent}.{body}")).ok_or("the stored secret is damaged")?;
        let request = self.client.post(url).header("content-type", "application/json").header("webhook-id", id);
        let request = request.header("webhook-timestamp", sent).header("webhook-signature", signature).body(body);
        match request.send().await {
            Ok(response) if response.status().is_success() => Ok(()),
            Ok(response) => Err(format!("the endpoint answered {}", response.status())),
            Err(cause) if cause.is_timeout() => Err(format!("no answer within {} s", TIMEOUT.as_secs())),
            Err(cause) => {
                let causes = std::iter::successors(Some(&cause as &dyn std::error::Error), |cause| cause.source());
                Err(causes.last().map(ToString::to_string).unwrap_or_default())
            }
        }
    }
}

fn sign(secret: &str, content: &str) -> Option<String> {
    let key = BASE64_STANDARD.decode(secret.strip_prefix(SECRET_PREFIX)?).ok()?;
    let mac = Hmac::<Sha256>::new_from_slice(&key).ok()?.chain_update(content).finalize();
    Some(format!("v1,{}", BASE64_STANDARD.encode(mac.into_bytes())))
}

/// Whether the endpoint is active and is not waiting out the pause before a retry.
fn is_ready(hook: &Webhook, now: Instant) -> bool {
    hook.active && hook.next_attempt_at <= Some(now)
}

/// Records an attempt. A success advances the endpoint past the event. Each failure doubles the pause before the retry,
/// from one second up to one hour, and three days of failures disable the endpoint.
fn record_attempt(txn: &mut StoreTxn, hook: &mut Webhook, event: Id<Event>, outcome: Result<(), String>) {
    let Err(cause) = outcome else {
        hook.delivered = event.get();
        hook.failures = 0;
        hook.failing_since = None;
        hook.last_error = None;
        hook.next_attempt_at = None;
        return;
    };
    let now = Instant::now();
    let pause = Ord::min(1_i64 << hook.failures.clamp(0, 30), LONGEST_PAUSE_SECONDS);
    hook.failures += 1;
    hook.last_error = Some(cause);
    hook.next_attempt_at = Some(now.plus_seconds(pause));
    if hook.failing_since.get_or_insert(now).seconds_until(now) >= GIVE_UP_SECONDS {
        hook.active = false;
        hook.next_attempt_at = None;
        hook.updated_at = txn.now();
        txn.emit(hook.id, EventType::WebhookDisabled, json!({ "lastError": hook.last_error }));
    }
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
