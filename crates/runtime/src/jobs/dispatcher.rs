//! The loop that polls one job and runs its tasks.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use base::error::{Result, catch_panic};
use entity::StoreId;
use tokio::{
    sync::watch,
    task::JoinSet,
    time::{Instant, sleep_until},
};
use tokio_util::sync::CancellationToken;

use super::{Backoff, Job, JobMetrics, OnStop, Progress, Schedule, Task};

/// The usual cause of a failure is that the database is away, so the pauses stay short enough to notice its return.
/// Work that must wait for hours, such as a webhook's retry, stores its own time.
const POLL_BACKOFF: Backoff = Backoff { first: Duration::from_millis(250), longest: Duration::from_secs(1) };
const TASK_BACKOFF: Backoff = Backoff { first: Duration::from_millis(250), longest: Duration::from_secs(4) };

/// Failures in a row, and when the pause after the last of them ends.
struct Failures {
    count: i32,
    pause_ends: Instant,
}

pub(super) struct Dispatcher {
    job: Arc<dyn Job>,
    schedule: Schedule,
    metrics: JobMetrics,
    /// The poll that is under way, if any. It runs beside the tasks, so that a slow poll does not keep others from starting.
    polling: JoinSet<Result<Vec<Task>>>,
    waiting: VecDeque<Task>,
    running: JoinSet<(Task, Result<Progress>)>,
    running_per_store: HashMap<StoreId, usize>,
    waiting_or_running: HashSet<Task>,
    failed_tasks: HashMap<Task, Failures>,
    failed_polls: i32,
    next_poll: Instant,
    /// Whether the last poll found more tasks than could start. If so, more are likely to be due.
    is_behind: bool,
}

impl Dispatcher {
    pub fn new(job: Arc<dyn Job>, metrics: JobMetrics) -> Self {
        Self {
            schedule: job.schedule(),
            job,
            metrics,
            polling: JoinSet::new(),
            waiting: VecDeque::new(),
            running: JoinSet::new(),
            running_per_store: HashMap::new(),
            waiting_or_running: HashSet::new(),
            failed_tasks: HashMap::new(),
            failed_polls: 0,
            next_poll: Instant::now(),
            is_behind: false,
        }
    }

    pub async fn run_until(mut self, stop: CancellationToken) {
        stop.run_until_cancelled(self.run()).await;
        self.polling.shutdown().await;
        match self.schedule.on_stop {
            OnStop::CutShort => self.running.shutdown().await,
            OnStop::Finish => while self.running.join_next().await.is_some() {},
        }
    }

    async fn run(&mut self) {
        loop {
            let may_poll = self.polling.is_empty();
            tokio::select! {
                () = sleep_until(self.next_poll), if may_poll => self.start_poll(),
                () = woken(&mut self.schedule.wake), if may_poll => self.start_poll(),
                Some(Ok(found)) = self.polling.join_next() => self.end_poll(found),
                Some(Ok((task, outcome))) = self.running.join_next() => self.end_task(task, outcome),
                // Only a runtime that is shutting down cancels a poll.
                else => return,
            }
            self.metrics.set_running(self.schedule.name, self.running.len());
        }
    }

    fn start_poll(&mut self) {
        let job = self.job.clone();
        self.polling.spawn(async move { catch_panic(job.poll()).await });
    }

    fn end_poll(&mut self, found: Result<Vec<Task>>) {
        self.metrics.count_poll(self.schedule.name, found.is_ok());
        self.next_poll = Instant::now() + self.schedule.poll_every;
        match found {
            Ok(tasks) => {
                self.failed_polls = 0;
                self.enqueue(tasks);
            }
            Err(cause) => {
                tracing::warn!(job = self.schedule.name, %cause, "could not look for due work; will retry");
                self.next_poll = self.next_poll.max(Instant::now() + POLL_BACKOFF.pause(self.failed_polls));
                self.failed_polls = self.failed_polls.saturating_add(1);
            }
        }
        self.start_tasks();
        self.is_behind = !self.waiting.is_empty();
    }

    fn enqueue(&mut self, due: Vec<Task>) {
        // A task that is no longer due has no run of failures to remember.
        let still_due: HashSet<&Task> = due.iter().collect();
        self.failed_tasks.retain(|task, _| still_due.contains(task) || self.waiting_or_running.contains(task));
        let now = Instant::now();
        for task in due {
            let is_paused = self.failed_tasks.get(&task).is_some_and(|failures| now < failures.pause_ends);
            if !is_paused && self.waiting_or_running.insert(task) {
                self.waiting.push_back(task);
            }
        }
    }

    /// Starts the waiting tasks that there is room for. The others keep their order.
    fn start_tasks(&mut self) {
        let mut position = 0;
        while self.running.len() < self.schedule.most_tasks
            && let Some(&task) = self.waiting.get(position)
        {
            let of_store = self.running_per_store.entry(task.store).or_default();
            if *of_store >= self.schedule.most_tasks_per_store {
                position += 1;
                continue;
            }
            *of_store += 1;
            self.waiting.remove(position);
            let job = self.job.clone();
            self.running.spawn(async move { (task, catch_panic(job.run(task)).await) });
        }
    }

    fn end_task(&mut self, task: Task, outcome: Result<Progress>) {
        self.metrics.count_task(self.schedule.name, outcome.is_ok());
        if let Some(of_store) = self.running_per_store.remove(&task.store)
            && of_store > 1
        {
            self.running_per_store.insert(task.store, of_store - 1);
        }
        match outcome {
            Ok(progress) => self.note_success(task, progress),
            Err(cause) => {
                let Schedule { name, purpose, .. } = self.schedule;
                let store = self.job.store_name(task.store);
                tracing::warn!(job = name, store, subject = task.subject, %cause, "could not {purpose}; will retry");
                self.note_failure(task);
            }
        }
    }

    fn note_success(&mut self, task: Task, progress: Progress) {
        self.failed_tasks.remove(&task);
        match progress {
            Progress::MoreToDo => self.waiting.push_back(task),
            Progress::Done => {
                self.waiting_or_running.remove(&task);
            }
        }
        self.start_tasks();
        if self.is_behind && self.waiting.is_empty() && self.failed_polls == 0 {
            self.next_poll = Instant::now();
        }
    }

    /// The failed task's place stays free until the next poll or success, so failures cannot follow each other quickly.
    fn note_failure(&mut self, task: Task) {
        self.waiting_or_running.remove(&task);
        let earlier = self.failed_tasks.get(&task).map_or(0, |failures| failures.count);
        let pause_ends = Instant::now() + TASK_BACKOFF.pause(earlier);
        self.failed_tasks.insert(task, Failures { count: earlier.saturating_add(1), pause_ends });
    }
}

/// Waits for a change. Without a signal, or once its sender is gone, it waits for ever.
async fn woken(signal: &mut Option<watch::Receiver<()>>) {
    if let Some(signal) = signal
        && signal.changed().await.is_ok()
    {
        return;
    }
    std::future::pending().await
}
