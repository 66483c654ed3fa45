//! Deletes usage events and counted keys after 90 days. The windows' totals stay.

use std::time::Duration;

use async_trait::async_trait;
use base::error::Result;
use entity::{Store, Table, store, value::Instant};
use runtime::jobs::{Job, Progress, Schedule, Task};
use sea_orm::{
    ConnectionTrait, EntityTrait, QueryFilter, QuerySelect,
    sea_query::{Expr, ExprTrait, Func, Query},
};
use storage::Db;

const KEPT_SECONDS: i64 = 90 * 24 * 60 * 60;
const POLL: Duration = Duration::from_secs(10 * 60);
/// Few enough that on SQLite, where a deletion holds up every write, it is over in a moment.
const ROWS_AT_ONCE: u64 = 2000;
/// Each has the columns `store_id`, `id` and `at`.
const TABLES: [Table; 2] = [Table::UsageEvent, Table::UsageKey];

/// The job that deletes old usage rows. It needs no lease, because it does no harm if two instances delete the same
/// row.
pub struct Pruning(pub Db);

#[async_trait]
impl Job for Pruning {
    fn schedule(&self) -> Schedule {
        Schedule { purpose: "prune usage events", most_tasks: 1, ..Schedule::new("usage_pruning", POLL) }
    }

    async fn poll(&self) -> Result<Vec<Task>> {
        let [events, keys] = TABLES.map(has_old_rows);
        let stores = store::Entity::find().filter(events.or(keys)).select_only().column(store::Column::Id);
        Ok(stores.into_tuple().all(&self.0.conn()).await?.into_iter().map(Task::of_store).collect())
    }

    async fn run(&self, task: Task) -> Result<Progress> {
        let Some(store) = self.0.conn().by_id(task.store, task.store).await? else { return Ok(Progress::Done) };
        let mut progress = Progress::Done;
        for table in TABLES {
            if self.delete_some(table, &store).await? == ROWS_AT_ONCE {
                progress = Progress::MoreToDo;
            }
        }
        Ok(progress)
    }
}

impl Pruning {
    /// Returns how many rows it deleted.
    async fn delete_some(&self, table: Table, store: &Store) -> Result<u64> {
        let of_store = Expr::col("store_id").eq(store.id);
        let is_old = Expr::col("at").lte(store.now().plus_seconds(-KEPT_SECONDS));
        let some = Query::select()
            .column("id")
            .from(table.name())
            .and_where(of_store.clone())
            .and_where(is_old)
            .limit(ROWS_AT_ONCE)
            .take();
        let mut delete = Query::delete();
        delete.from_table(table.name()).and_where(of_store).and_where(Expr::col("id").in_subquery(some));
        Ok(self.0.unlocked().execute(&delete).await?.rows_affected())
    }
}

/// Whether the enclosing statement's store has a row in `table` that is too old, by that store's clock.
fn has_old_rows(table: Table) -> Expr {
    let of_store = Expr::col((table.name(), "store_id")).equals(("store", "id"));
    let oldest = Query::select().from(table.name()).expr(Expr::col("at").min()).and_where(of_store).take();
    let now = Func::coalesce([Expr::col(("store", "clock")), Expr::val(Instant::now())]);
    Expr::from(oldest).lt(Expr::from(now).sub(KEPT_SECONDS * 1_000_000))
}
