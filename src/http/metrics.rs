//! Prometheus metrics.

use std::{sync::Arc, time::Duration};

use axum::{extract::State, http::header, response::IntoResponse};
use prometheus_client::{
    encoding::{EncodeLabelSet, text::encode},
    metrics::{
        counter::Counter,
        family::Family,
        gauge::{ConstGauge, Gauge},
        histogram::Histogram,
    },
    registry::Registry,
};

use super::app::App;
use crate::{billing::scheduler, events::delivery};

/// A scrape answers without the lags rather than wait for a database that is away.
const LAG_WITHIN: Duration = Duration::from_secs(2);
const SECONDS: [f64; 13] = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0];

type Label = [(&'static str, &'static str); 1];

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Answered {
    route: &'static str,
    status: u16,
}

pub struct Metrics {
    requests: Family<Answered, Counter>,
    latency: Family<Label, Histogram, fn() -> Histogram>,
    webhook_attempts: Family<Label, Counter>,
    pub open_sockets: Gauge,
}

impl Default for Metrics {
    fn default() -> Self {
        let latency = Family::<Label, Histogram, fn() -> Histogram>::new_with_constructor(|| Histogram::new(SECONDS));
        Self {
            requests: Family::default(),
            latency,
            webhook_attempts: Family::default(),
            open_sockets: Gauge::default(),
        }
    }
}

impl Metrics {
    pub fn count_request(&self, route: &'static str, status: u16, elapsed: Duration) {
        self.requests.get_or_create(&Answered { route, status }).inc();
        self.latency.get_or_create(&[("route", route)]).observe(elapsed.as_secs_f64());
    }

    pub fn count_webhook_attempt(&self, delivered: bool) {
        self.webhook_attempts.get_or_create(&[("outcome", if delivered { "delivered" } else { "failed" })]).inc();
    }
}

pub async fn scrape(State(app): State<Arc<App>>) -> impl IntoResponse {
    let (db, metrics, mut registry) = (app.db().background(), &app.metrics, Registry::with_prefix("pricebook"));
    registry.register("http_requests", "Requests answered", metrics.requests.clone());
    registry.register("http_request_duration_seconds", "Time to answer a request", metrics.latency.clone());
    registry.register("webhook_attempts", "Attempts to deliver an event", metrics.webhook_attempts.clone());
    registry.register("open_sockets", "WebSockets that are open", metrics.open_sockets.clone());

    let statements = Family::<Label, Counter>::default();
    for (purpose, count) in db.statements() {
        statements.get_or_create(&[("for", purpose)]).inc_by(count);
    }
    registry.register("db_statements", "SQL statements run", statements);

    let connections = Family::<[(&str, &str); 2], Gauge>::default();
    for (pool, (busy, idle)) in db.usage() {
        connections.get_or_create(&[("pool", pool), ("state", "busy")]).set(busy as i64);
        connections.get_or_create(&[("pool", pool), ("state", "idle")]).set(idle as i64);
    }
    registry.register("db_pool_connections", "Open connections to the database", connections);

    let (hits, misses, bytes) =
        (Family::<Label, Counter>::default(), Family::<Label, Counter>::default(), Family::<Label, Gauge>::default());
    for (name, cache) in [("response", &app.responses), ("row", &app.engine.services.rows)] {
        let (label, (hit, missed, held)) = ([("cache", name)], cache.statistics());
        hits.get_or_create(&label).inc_by(hit);
        misses.get_or_create(&label).inc_by(missed);
        bytes.get_or_create(&label).set(held as i64);
    }
    registry.register("cache_hits", "Look-ups that a cache answered", hits);
    registry.register("cache_misses", "Look-ups that a cache could not answer", misses);
    registry.register("cache_bytes", "Estimated memory that a cache holds", bytes);

    let lags = async { tokio::try_join!(scheduler::lag(db.conn()), delivery::lag(db.conn())) };
    if let Ok(Ok((renewal, webhook))) = tokio::time::timeout(LAG_WITHIN, lags).await {
        registry.register("renewal_lag_seconds", "How late the most overdue subscription is", ConstGauge::new(renewal));
        registry.register(
            "webhook_lag_events",
            "Events ahead of the active endpoint that is furthest behind",
            ConstGauge::new(webhook),
        );
    }
    let mut text = String::new();
    // Writing to a string cannot fail.
    let _ = encode(&mut text, &registry);
    ([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)
}
