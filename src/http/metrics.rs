//! The Prometheus metrics that requests and background jobs update.

use std::time::Duration;

use prometheus_client::{
    encoding::EncodeLabelSet,
    metrics::{counter::Counter, family::Family, gauge::Gauge, histogram::Histogram},
    registry::Registry,
};
use runtime::jobs::JobMetrics;

/// The bucket bounds of the latency histogram.
const SECONDS: [f64; 13] = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0];

pub type Label = [(&'static str, &'static str); 1];

/// The labels of the request counter.
#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Answered {
    route: &'static str,
    status: u16,
}

pub struct Metrics {
    requests: Family<Answered, Counter>,
    latency: Family<Label, Histogram, fn() -> Histogram>,
    pub webhook_attempts: Family<Label, Counter>,
    pub jobs: JobMetrics,
    pub open_sockets: Gauge,
}

impl Default for Metrics {
    fn default() -> Self {
        let latency = Family::<Label, Histogram, fn() -> Histogram>::new_with_constructor(|| Histogram::new(SECONDS));
        Self {
            requests: Family::default(),
            latency,
            webhook_attempts: Family::default(),
            jobs: JobMetrics::default(),
            open_sockets: Gauge::default(),
        }
    }
}

impl Metrics {
    pub fn register(&self, registry: &mut Registry) {
        registry.register("http_requests", "Requests answered", self.requests.clone());
        registry.register("http_request_duration_seconds", "Time to answer a request", self.latency.clone());
        registry.register("webhook_attempts", "Attempts to deliver an event", self.webhook_attempts.clone());
        registry.register("open_sockets", "WebSockets that are open", self.open_sockets.clone());
        self.jobs.register(registry);
    }

    pub fn count_request(&self, route: &'static str, status: u16, elapsed: Duration) {
        self.requests.get_or_create(&Answered { route, status }).inc();
        self.latency.get_or_create(&[("route", route)]).observe(elapsed.as_secs_f64());
    }
}
