//! The job that renews subscriptions as they fall due, by the wall clock or by a sandbox store's own clock.
//!
//! Due work is read and done under the store's lock, in one transaction. So each boundary is passed exactly once,
//! whatever the number of instances, crashes or days of downtime.

use std::time::Duration;

use async_trait::async_trait;
use base::{boxed, error::Result};
use entity::{Store, StoreId, store, subscription::Column, value::Instant};
use runtime::jobs::{Job, Progress, Schedule, Task};
use sea_orm::{
    EntityTrait, QueryFilter, QuerySelect,
    sea_query::{Expr, ExprTrait, Func, Query},
};
use storage::{Conn, Db, Filter};

use super::due_work::run_batch;

const POLL: Duration = Duration::from_millis(500);
/// Half of the pool of writing connections, so that requests keep the other half.
const STORES_AT_ONCE: usize = 4;

/// The job that does each store's due work, a batch at a time. A batch that is cut short is undone whole.
pub struct Renewals(pub Db);

#[async_trait]
impl Job for Renewals {
    fn schedule(&self) -> Schedule {
        Schedule { purpose: "renew", most_tasks: STORES_AT_ONCE, ..Schedule::new("renewals", POLL) }
    }

    async fn poll(&self) -> Result<Vec<Task>> {
        Ok(stores_with_work(self.0.conn()).await?.into_iter().map(Task::of_store).collect())
    }

    async fn run(&self, task: Task) -> Result<Progress> {
        let had_work = run_batch(&self.0, task.store, None).await?;
        Ok(if had_work { Progress::MoreToDo } else { Progress::Done })
    }
}

/// A subquery for the earliest `due_at` in `table` that is not after `time`. It looks at the rows of the store that the
/// enclosing statement is on.
fn earliest_due(table: &'static str, time: impl Into<Expr>) -> Expr {
    let mut select = Query::select();
    select
        .from(table)
        .expr(Expr::col(Column::DueAt).min())
        .and_where(Expr::col((table, "store_id")).equals(("store", "id")));
    select.and_where(Expr::col(Column::DueAt).lte(time)).take().into()
}

/// Sandbox stores are included, so that an advance of the clock that was cut short is finished.
async fn stores_with_work(conn: Conn<'_>) -> Result<Vec<StoreId>> {
    let time = Func::coalesce([Expr::col(("store", "clock")), Expr::val(Instant::now())]);
    let has_work = |table| earliest_due(table, time.clone()).is_not_null();
    let stores = store::Entity::find().filter(has_work("subscription").or(has_work("usage_window")));
    Ok(stores.select_only().column(store::Column::Id).into_tuple().all(&conn).await?)
}

/// How many seconds late the most overdue subscription is. Sandbox stores are left out.
#[boxed]
pub async fn lag(conn: Conn<'_>) -> Result<i64> {
    let now = Instant::now();
    let mut select = conn.from::<Store>(None, &Filter::all().null(store::Column::Clock, true));
    let earliest = conn.scalar::<Instant>(select.expr(earliest_due("subscription", now).min())).await?;
    Ok(earliest.map_or(0, |due| due.seconds_until(now)))
}
