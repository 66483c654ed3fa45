//! Jobs that are stored as rows, for work that must be done even if this instance stops first.
//!
//! An instance takes a job by moving its `run_at` to the end of a lease. It deletes the row when the work is done, and
//! puts it off for longer after each failure. If the instance dies, another takes the job when the lease has run out.

use std::time::Duration;

use async_trait::async_trait;
use base::error::{Error, Result, catch_panic};
use entity::{
    StoreId,
    job::{ActiveModel, Column, Entity},
    value::Instant,
};
use runtime::jobs::{Backoff, Job, OnStop, Progress, Schedule, Task};
use sea_orm::{
    ColumnTrait, Condition, EntityTrait, IntoActiveModel, QueryFilter, QueryOrder, QuerySelect, QueryTrait, Set,
};
use storage::{Conn, Db};

const POLL: Duration = Duration::from_secs(1);
const LEASE_SECONDS: i64 = 30;
const JOBS_AT_ONCE: u64 = 256;
/// A quarter of the pool of writing connections.
const STORES_AT_ONCE: usize = 2;
const BACKOFF: Backoff = Backoff { first: Duration::from_secs(1), longest: Duration::from_secs(5 * 60) };

/// Does one kind of stored job.
#[async_trait]
pub trait Worker: Send + Sync + 'static {
    /// The jobs' `kind`. It is stored, so it must never change.
    fn kind(&self) -> &'static str;

    /// What the work is, as the log says when it fails: "could not `purpose`".
    fn purpose(&self) -> &'static str;

    /// Does some of one store's jobs. A job may be given again after a crash, so doing it twice must be harmless.
    /// It must end well within the lease, and a shutdown waits for it.
    async fn work(&self, db: &Db, store: StoreId, jobs: &[entity::Job]) -> Result<Worked>;
}

pub enum Worked {
    Done,
    /// The work cannot be done yet, which is no failure.
    Later,
}

/// Stores a job that is due at once, in a transaction from `Db::begin_unlocked`. A store transaction refuses SeaORM's own
/// writes, so there the row must be stored with `StoreTxn::put`.
pub async fn add(conn: Conn<'_>, worker: &dyn Worker, store_id: StoreId, subject_id: i64, actor: &str) -> Result<()> {
    let job = entity::Job {
        store_id,
        kind: worker.kind().to_owned(),
        subject_id,
        actor: actor.to_owned(),
        run_at: Instant::now(),
        failures: 0,
    };
    Entity::insert(job.into_active_model()).exec_without_returning(&conn).await?;
    Ok(())
}

/// Hands the stored jobs of one kind to their worker. Each store that has some is a task.
pub struct StoredJobs {
    pub db: Db,
    pub worker: Box<dyn Worker>,
}

#[async_trait]
impl Job for StoredJobs {
    fn schedule(&self) -> Schedule {
        // A task that was cut short would leave its jobs leased, and so delay them after a restart.
        Schedule {
            purpose: self.worker.purpose(),
            on_stop: OnStop::Finish,
            most_tasks: STORES_AT_ONCE,
            ..Schedule::new(self.worker.kind(), POLL)
        }
    }

    async fn poll(&self) -> Result<Vec<Task>> {
        let stores = Entity::find().filter(self.due()).select_only().column(Column::StoreId).distinct();
        Ok(stores.into_tuple().all(&self.db.conn()).await?.into_iter().map(Task::of_store).collect())
    }

    async fn run(&self, Task { store, .. }: Task) -> Result<Progress> {
        let jobs = self.lease(store).await?;
        if jobs.is_empty() {
            return Ok(Progress::Done);
        }
        let worked = self.work(store, &jobs).await;
        if jobs.len() > 1 && is_fault(&worked) {
            return self.work_one_by_one(store, &jobs).await;
        }
        self.record(store, &jobs, worked).await
    }
}

impl StoredJobs {
    async fn work(&self, store: StoreId, jobs: &[entity::Job]) -> Result<Worked> {
        catch_panic(self.worker.work(&self.db, store, jobs)).await
    }

    /// Tries each job of a failed batch alone, so that one which cannot be done holds back no other.
    async fn work_one_by_one(&self, store: StoreId, jobs: &[entity::Job]) -> Result<Progress> {
        let mut outcome = Ok(Progress::Done);
        for position in 0..jobs.len() {
            let job = &jobs[position..=position];
            let worked = self.work(store, job).await;
            if !matches!(worked, Ok(Worked::Done)) && !is_fault(&worked) {
                // The rest would wait for the same lock or database, one after another, until their lease had run out.
                return self.record(store, &jobs[position..], worked).await.and(outcome);
            }
            if let Err(cause) = self.record(store, job, worked).await {
                outcome = Err(cause);
            }
        }
        outcome
    }

    /// Deletes the jobs if they are done, and otherwise ends their lease. A failure is passed on once it is stored.
    async fn record(&self, store: StoreId, jobs: &[entity::Job], worked: Result<Worked>) -> Result<Progress> {
        let these = Condition::all()
            .add(Column::StoreId.eq(store))
            .add(Column::Kind.eq(self.worker.kind()))
            .add(Column::SubjectId.is_in(jobs.iter().map(|job| job.subject_id)));
        let mut released = ActiveModel { run_at: Set(Instant::now()), ..Default::default() };
        match worked {
            Ok(Worked::Done) => {
                Entity::delete_many().filter(these).exec(&self.db.unlocked()).await?;
                return Ok(Progress::MoreToDo);
            }
            Ok(Worked::Later) => {}
            Err(_) => {
                let earlier_failures = jobs.iter().map(|job| job.failures).min().unwrap_or(0);
                released.run_at = Set(Instant::now().plus_seconds(BACKOFF.pause(earlier_failures).as_secs() as i64));
                released.failures = Set(earlier_failures.saturating_add(1));
            }
        }
        Entity::update_many().set(released).filter(these).exec(&self.db.unlocked()).await?;
        worked?;
        Ok(Progress::Done)
    }

    fn due(&self) -> Condition {
        Condition::all().add(Column::Kind.eq(self.worker.kind())).add(Column::RunAt.lte(Instant::now()))
    }

    /// Takes the store's jobs that have been due longest. The update checks again that each is due, so of two instances
    /// that choose the same job, only one gets it.
    async fn lease(&self, store: StoreId) -> Result<Vec<entity::Job>> {
        let due = self.due().add(Column::StoreId.eq(store));
        let oldest = Entity::find().filter(due.clone()).order_by_asc(Column::RunAt).limit(JOBS_AT_ONCE);
        let chosen = Column::SubjectId.in_subquery(oldest.select_only().column(Column::SubjectId).into_query());
        let leased = ActiveModel { run_at: Set(Instant::now().plus_seconds(LEASE_SECONDS)), ..Default::default() };
        let update = Entity::update_many().set(leased).filter(due).filter(chosen);
        Ok(update.exec_with_returning(&self.db.unlocked()).await?)
    }
}

/// Whether the work failed for a cause that may lie in one of its jobs, and not because the database is away.
fn is_fault(worked: &Result<Worked>) -> bool {
    worked.as_ref().is_err_and(|cause| !matches!(cause, Error::Unavailable(_)))
}
