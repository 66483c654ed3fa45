//! Runs the background jobs: renewals, webhooks, collection and the rest.
//!
//! A [`Job`] says how to find its due tasks and how to run one. The [`Runner`] does the rest: it polls, limits how many
//! tasks run at once, never runs one task twice at a time, backs off after a failure or a panic, counts what happened,
//! and stops cleanly.
//!
//! Every instance runs every job. So a task must either work under its store's lock, or begin by taking a lease in the
//! database. `services::jobs` gives a lease to work that has no row of its own to keep one in.

mod backoff;
mod dispatcher;
mod metrics;
#[cfg(test)]
mod tests;

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use base::error::Result;
use entity::StoreId;
use tokio::sync::watch;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use self::dispatcher::Dispatcher;
pub use self::{backoff::Backoff, metrics::JobMetrics};

/// One kind of background work.
#[async_trait]
pub trait Job: Send + Sync + 'static {
    fn schedule(&self) -> Schedule;

    /// Finds the tasks that are due, the most urgent first. A job that is quick, and is not about any one store, does all
    /// its work here and returns none.
    async fn poll(&self) -> Result<Vec<Task>>;

    /// Runs a task. It may have waited since it was found, so it must check that it is still due.
    async fn run(&self, _task: Task) -> Result<Progress> {
        Ok(Progress::Done)
    }

    /// How the log names a store whose task has failed. The database may be away, so this must not read it.
    fn store_name(&self, store: StoreId) -> String {
        store.get().to_string()
    }
}

/// One piece of a job's work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Task {
    pub store: StoreId,
    /// The id of the row that the task is about, or 0 if it is about the whole store.
    pub subject: i64,
}

impl Task {
    pub fn of_store(store: StoreId) -> Self {
        Self { store, subject: 0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Done,
    /// The task goes to the back of the queue, so that one large store holds up no other.
    MoreToDo,
}

/// When a job runs, and how much of it at once.
pub struct Schedule {
    /// The job's name in the log and the metrics.
    pub name: &'static str,
    /// What a task does, as the log says when one fails: "could not `purpose`".
    pub purpose: &'static str,
    /// The pause between the end of one poll and the start of the next.
    pub poll_every: Duration,
    /// A change of this brings the next poll forward.
    pub wake: Option<watch::Receiver<()>>,
    pub most_tasks: usize,
    pub most_tasks_per_store: usize,
    pub on_stop: OnStop,
}

impl Schedule {
    /// A schedule with no limit on tasks, which a stop cuts short.
    pub fn new(name: &'static str, poll_every: Duration) -> Self {
        Self {
            name,
            purpose: "do a background task",
            poll_every,
            wake: None,
            most_tasks: usize::MAX,
            most_tasks_per_store: usize::MAX,
            on_stop: OnStop::CutShort,
        }
    }
}

/// What becomes of the running tasks when the server stops.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnStop {
    /// They are dropped, which undoes their open transactions. They are done again later.
    CutShort,
    /// The server waits for them.
    Finish,
}

/// Starts jobs, which run until `stop` is cancelled. `tracker` waits for them to end.
pub struct Runner {
    pub stop: CancellationToken,
    pub tracker: TaskTracker,
    pub metrics: JobMetrics,
}

impl Runner {
    pub fn start(&self, job: Arc<dyn Job>) {
        self.tracker.spawn(Dispatcher::new(job, self.metrics.clone()).run_until(self.stop.clone()));
    }
}
