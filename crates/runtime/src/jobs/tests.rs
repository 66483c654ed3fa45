//! The runner's rules, on Tokio's simulated clock.

use base::error::Error;
use entity::value::Id;
use parking_lot::Mutex;
use prometheus_client::{encoding::text::encode, registry::Registry};
use tokio::time::{Instant, sleep};

use super::*;

const POLL: Duration = Duration::from_millis(100);

/// A job whose tasks stay due until they are done. `outcome` gets the task, and how often it has started before.
struct Scripted {
    schedule: fn() -> Schedule,
    takes: Duration,
    poll_takes: Mutex<Duration>,
    outcome: fn(Task, usize) -> Result<Progress>,
    began: Instant,
    due: Mutex<Vec<Task>>,
    /// Each start's store, subject and millisecond.
    starts: Mutex<Vec<(i64, i64, u128)>>,
}

#[async_trait]
impl Job for Scripted {
    fn schedule(&self) -> Schedule {
        (self.schedule)()
    }

    async fn poll(&self) -> Result<Vec<Task>> {
        let takes = *self.poll_takes.lock();
        if !takes.is_zero() {
            sleep(takes).await;
        }
        Ok(self.due.lock().clone())
    }

    async fn run(&self, task: Task) -> Result<Progress> {
        let name = (task.store.get(), task.subject);
        let earlier = self.starts.lock().iter().filter(|start| (start.0, start.1) == name).count();
        self.starts.lock().push((name.0, name.1, self.began.elapsed().as_millis()));
        sleep(self.takes).await;
        let outcome = (self.outcome)(task, earlier);
        if matches!(outcome, Ok(Progress::Done)) {
            self.due.lock().retain(|other| *other != task);
        }
        outcome
    }
}

fn start(
    schedule: fn() -> Schedule,
    due: &[(i64, i64)],
    millis: u64,
    outcome: fn(Task, usize) -> Result<Progress>,
) -> (Runner, Arc<Scripted>) {
    let due = Mutex::new(due.iter().map(|&(store, subject)| Task { store: Id::new(store), subject }).collect());
    let takes = Duration::from_millis(millis);
    let job = Arc::new(Scripted {
        schedule,
        takes,
        poll_takes: Mutex::default(),
        outcome,
        began: Instant::now(),
        due,
        starts: Mutex::default(),
    });
    let runner = Runner { stop: CancellationToken::new(), tracker: TaskTracker::new(), metrics: JobMetrics::default() };
    runner.start(job.clone());
    (runner, job)
}

fn unlimited() -> Schedule {
    Schedule::new("test", POLL)
}

fn done(_: Task, _: usize) -> Result<Progress> {
    Ok(Progress::Done)
}

#[tokio::test(start_paused = true)]
async fn a_task_that_is_running_is_not_started_again() {
    let (_runner, job) = start(unlimited, &[(1, 0)], 950, done);
    sleep(Duration::from_secs(2)).await;
    assert_eq!(*job.starts.lock(), [(1, 0, 0)]);
}

#[tokio::test(start_paused = true)]
async fn a_store_at_its_limit_holds_up_no_other() {
    let schedule = || Schedule { most_tasks_per_store: 2, ..unlimited() };
    let (_runner, job) = start(schedule, &[(1, 1), (1, 2), (1, 3), (2, 1)], 30, done);
    sleep(Duration::from_secs(1)).await;
    assert_eq!(*job.starts.lock(), [(1, 1, 0), (1, 2, 0), (2, 1, 0), (1, 3, 30)]);
}

#[tokio::test(start_paused = true)]
async fn a_task_with_more_to_do_goes_to_the_back_of_the_queue() {
    let schedule = || Schedule { most_tasks: 1, ..unlimited() };
    let three_batches_for_the_first = |task: Task, earlier| {
        Ok(if task.store.get() == 1 && earlier < 2 { Progress::MoreToDo } else { Progress::Done })
    };
    let (_runner, job) = start(schedule, &[(1, 0), (2, 0)], 10, three_batches_for_the_first);
    sleep(Duration::from_secs(1)).await;
    assert_eq!(*job.starts.lock(), [(1, 0, 0), (2, 0, 10), (1, 0, 20), (1, 0, 30)]);
}

#[tokio::test(start_paused = true)]
async fn the_pause_after_a_failure_doubles_up_to_four_seconds() {
    let (_runner, job) = start(unlimited, &[(1, 0)], 10, |_, _| Err(Error::unavailable("away")));
    sleep(Duration::from_secs(13)).await;
    let times: Vec<u128> = job.starts.lock().iter().map(|start| start.2).collect();
    // Pauses of 250, 500, 1000, 2000, 4000 and 4000 ms, each followed by the wait for a poll.
    assert_eq!(times, [0, 300, 900, 2000, 4100, 8200, 12300]);
}

#[tokio::test(start_paused = true)]
async fn a_panic_counts_as_a_failure() {
    let (runner, job) =
        start(unlimited, &[(1, 0)], 10, |_, earlier| if earlier == 0 { panic!("a bug") } else { Ok(Progress::Done) });
    sleep(Duration::from_secs(1)).await;
    assert_eq!(*job.starts.lock(), [(1, 0, 0), (1, 0, 300)]);

    let (mut registry, mut text) = (Registry::default(), String::new());
    runner.metrics.register(&mut registry);
    encode(&mut text, &registry).unwrap();
    for outcome in ["failed", "succeeded"] {
        assert!(text.contains(&format!("job_tasks_total{{job=\"test\",outcome=\"{outcome}\"}} 1\n")), "{text}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_stop_waits_only_for_the_tasks_that_ask_to_finish() {
    let finishing = || Schedule { on_stop: OnStop::Finish, ..unlimited() };
    for (schedule, stopped_at, left_due) in [(unlimited as fn() -> Schedule, 50, 1), (finishing, 700, 0)] {
        let (runner, job) = start(schedule, &[(1, 0)], 700, done);
        sleep(Duration::from_millis(50)).await;
        runner.stop.cancel();
        runner.tracker.close();
        runner.tracker.wait().await;
        assert_eq!((job.began.elapsed().as_millis(), job.due.lock().len()), (stopped_at, left_due));
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_poll_holds_up_no_task() {
    let schedule = || Schedule { most_tasks: 1, ..unlimited() };
    let due: Vec<_> = (0..20).map(|subject| (1, subject)).collect();
    let (_runner, job) = start(schedule, &due, 30, done);
    *job.poll_takes.lock() = 5 * POLL;
    sleep(Duration::from_secs(2)).await;
    let times: Vec<u128> = job.starts.lock().iter().map(|start| start.2).collect();
    assert_eq!(times, Vec::from_iter((0..20).map(|n| 500 + 30 * n)));
}
