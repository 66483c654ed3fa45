//! The background jobs that a server runs.

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use base::error::Result;
use runtime::jobs::{Job, Runner, Schedule, Task};
use services::{
    access::tokens::LogToken, events::delivery::Deliveries, jobs::StoredJobs, payments::Collector,
    subscriptions::scheduler::Renewals, usage::pruning::Pruning,
};

use super::app::App;

pub fn start(app: &Arc<App>) -> Result<()> {
    let db = app.db().background();
    let services = &app.engine.services;
    let attempts = app.metrics.webhook_attempts.clone();
    let deliveries = Deliveries::new(db.clone(), app.settings.webhooks_allow_private, attempts, app.stop.clone())?;

    let runner = Runner { stop: app.stop.clone(), tracker: app.tasks.clone(), metrics: app.metrics.jobs.clone() };
    runner.start(Arc::new(Renewals(db.clone())));
    runner.start(Arc::new(deliveries));
    runner.start(Arc::new(Collector::new(db.clone(), services.payments.clone())));
    runner.start(Arc::new(StoredJobs { db: db.clone(), worker: Box::new(LogToken) }));
    runner.start(Arc::new(Pruning(db)));
    runner.start(services.feed.clone());
    runner.start(Arc::new(LimiterSweep(app.clone())));
    Ok(())
}

/// Makes the rate limiter forget idle clients.
struct LimiterSweep(Arc<App>);

#[async_trait]
impl Job for LimiterSweep {
    fn schedule(&self) -> Schedule {
        Schedule::new("rate_limit_sweep", Duration::from_secs(30))
    }

    async fn poll(&self) -> Result<Vec<Task>> {
        self.0.limiter.sweep();
        Ok(Vec::new())
    }
}
