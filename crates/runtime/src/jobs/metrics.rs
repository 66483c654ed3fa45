//! The Prometheus metrics of the background jobs.

use prometheus_client::{
    metrics::{counter::Counter, family::Family, gauge::Gauge},
    registry::Registry,
};

type Label = (&'static str, &'static str);

#[derive(Clone, Default)]
pub struct JobMetrics {
    polls: Family<[Label; 2], Counter>,
    tasks: Family<[Label; 2], Counter>,
    running: Family<[Label; 1], Gauge>,
}

impl JobMetrics {
    pub fn register(&self, registry: &mut Registry) {
        registry.register("job_polls", "Searches for a background job's due tasks", self.polls.clone());
        registry.register("job_tasks", "Tasks of a background job that have ended", self.tasks.clone());
        registry.register("job_tasks_running", "Tasks of a background job that are running", self.running.clone());
    }

    pub(super) fn count_poll(&self, job: &'static str, succeeded: bool) {
        self.polls.get_or_create(&labels(job, succeeded)).inc();
    }

    pub(super) fn count_task(&self, job: &'static str, succeeded: bool) {
        self.tasks.get_or_create(&labels(job, succeeded)).inc();
    }

    pub(super) fn set_running(&self, job: &'static str, tasks: usize) {
        self.running.get_or_create(&[("job", job)]).set(tasks as i64);
    }
}

fn labels(job: &'static str, succeeded: bool) -> [Label; 2] {
    [("job", job), ("outcome", if succeeded { "succeeded" } else { "failed" })]
}
