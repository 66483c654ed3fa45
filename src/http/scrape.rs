//! Serves `/metrics`: the counters in `metrics.rs`, plus the current statistics of the database and the caches.

use std::{sync::Arc, time::Duration};

use axum::{extract::State, http::header, response::IntoResponse};
use prometheus_client::{
    encoding::text::encode,
    metrics::{
        counter::Counter,
        family::Family,
        gauge::{ConstGauge, Gauge},
    },
    registry::Registry,
};
use services::{events::delivery, subscriptions::scheduler};

use super::{app::App, metrics::Label};

/// How long a scrape waits for the database. After that it responds without the gauges that need it.
const LAG_WITHIN: Duration = Duration::from_secs(2);

pub async fn scrape(State(app): State<Arc<App>>) -> impl IntoResponse {
    let db = app.db().background();
    let mut registry = Registry::with_prefix("pricebook");
    app.metrics.register(&mut registry);

    let statements = Family::<Label, Counter>::default();
    for (purpose, count) in db.statements() {
        statements.get_or_create(&[("for", purpose)]).inc_by(count);
    }
    registry.register("db_statements", "SQL statements run", statements);

    let connections = Family::<[(&str, &str); 2], Gauge>::default();
    for (pool, usage) in db.usage() {
        connections.get_or_create(&[("pool", pool), ("state", "busy")]).set(usage.busy as i64);
        connections.get_or_create(&[("pool", pool), ("state", "idle")]).set(usage.idle as i64);
    }
    registry.register("db_pool_connections", "Open connections to the database", connections);

    let hits = Family::<Label, Counter>::default();
    let misses = Family::<Label, Counter>::default();
    let bytes = Family::<Label, Gauge>::default();
    for (name, cache) in [("response", &app.responses), ("row", &*app.engine.services.rows)] {
        let label = [("cache", name)];
        let (hit, missed, held) = cache.statistics();
        hits.get_or_create(&label).inc_by(hit);
        misses.get_or_create(&label).inc_by(missed);
        bytes.get_or_create(&label).set(held as i64);
    }
    registry.register("cache_hits", "Look-ups that a cache answered", hits);
    registry.register("cache_misses", "Look-ups that a cache could not answer", misses);
    registry.register("cache_bytes", "Estimated memory that a cache holds", bytes);

    let memory = app.engine.services.shares.memory_in_use() as i64;
    registry.register("request_memory_bytes", "Memory counted against the budget", ConstGauge::new(memory));
    registry.register(
        "open_connections",
        "Connections and sockets that are open",
        ConstGauge::new(app.connections.count() as i64),
    );

    let payments = &app.engine.services.payments;
    registry.register("payment_attempts", "Attempts to collect a charge that have ended", payments.attempts.clone());

    let lags = async {
        tokio::try_join!(scheduler::lag(db.conn()), delivery::lag(db.conn()), payments.oldest_uncollected(&db))
    };
    if let Ok(Ok((renewal, webhook, uncollected))) = tokio::time::timeout(LAG_WITHIN, lags).await {
        registry.register(
            "oldest_uncollected_charge_seconds",
            "The age of the oldest charge that is yet to be collected",
            ConstGauge::new(uncollected),
        );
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
