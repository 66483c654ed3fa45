//! The background job that finds the charges on which something is due at the provider.

use std::{collections::HashMap, time::Duration};

use async_trait::async_trait;
use base::{boxed, error::Result};
use entity::{
    Charge, Store, StoreId,
    charge::{self, Column},
    store,
    value::{Id, Instant},
};
use parking_lot::Mutex;
use runtime::jobs::{Job, Progress, Schedule, Task};
use sea_orm::{
    ColumnTrait, EntityTrait, QueryFilter, QueryOrder, QuerySelect,
    sea_query::{Expr, ExprTrait},
};
use storage::{Db, Filter};

use super::merchant::{Merchant, Payments};
use crate::customers::owed::uncollected_charges;

const POLL: Duration = Duration::from_millis(250);
/// The limit for each store. A call takes about a second, so this stays well within Stripe's rate limit.
const CHARGES_AT_ONCE: usize = 16;

/// The job that collects charges. Each charge is a task, and its `follow_up_at` serves as the lease. If a shutdown
/// interrupts a task, another instance or the next start finishes it.
pub struct Collector {
    db: Db,
    payments: Payments,
    /// Each store that a poll has found, with its provider.
    merchants: Mutex<HashMap<StoreId, Merchant>>,
}

#[async_trait]
impl Job for Collector {
    fn schedule(&self) -> Schedule {
        Schedule {
            purpose: "collect or refund a charge",
            most_tasks_per_store: CHARGES_AT_ONCE,
            ..Schedule::new("collection", POLL)
        }
    }

    async fn poll(&self) -> Result<Vec<Task>> {
        let mut tasks = Vec::new();
        for store in self.payments.stores(&self.db).await? {
            // Skip a sandbox store that has a live key. Startup refuses one, but it may have been created since.
            let Ok(Some(merchant)) = self.payments.merchant(&self.db, &store) else { continue };
            self.merchants.lock().insert(store.id, merchant);
            self.payments.enable(&self.db, &store).await?;
            let follow_ups = Column::FollowUpAt.lte(Instant::now());
            tasks.extend(self.longest_due(&store, follow_ups, Column::FollowUpAt).await?);
            let attempts = Column::NextAttemptAt.lte(store.now()).and(Column::FollowUpAt.is_null());
            tasks.extend(self.longest_due(&store, attempts, Column::NextAttemptAt).await?);
        }
        Ok(tasks)
    }

    async fn run(&self, task: Task) -> Result<Progress> {
        let merchant = self.merchants.lock().get(&task.store).cloned();
        if let Some(merchant) = merchant {
            merchant.work_on(Id::new(task.subject)).await?;
        }
        Ok(Progress::Done)
    }

    fn store_name(&self, store: StoreId) -> String {
        self.merchants.lock().get(&store).map(|merchant| merchant.code.clone()).unwrap_or_default()
    }
}

impl Collector {
    pub fn new(db: Db, payments: Payments) -> Self {
        Self { db, payments, merchants: Mutex::default() }
    }

    async fn longest_due(&self, store: &Store, is_due: Expr, due_at: Column) -> Result<Vec<Task>> {
        let conn = self.db.conn();
        let due = charge::Entity::find().filter(Column::StoreId.eq(store.id)).filter(is_due).order_by_asc(due_at);
        let ids =
            due.select_only().column(Column::Id).limit(2 * CHARGES_AT_ONCE as u64).into_tuple().all(&conn).await?;
        Ok(ids.into_iter().map(|subject| Task { store: store.id, subject }).collect())
    }
}

impl Payments {
    async fn stores(&self, db: &Db) -> Result<Vec<Store>> {
        if self.providers.is_empty() {
            return Ok(Vec::new());
        }
        db.conn().stores(&Filter::all().among(store::Column::Code, Vec::from_iter(self.providers.keys()))).await
    }

    /// The age in seconds of the oldest charge that may be collected and is still OPEN or FAILED.
    #[boxed]
    pub async fn oldest_uncollected(&self, db: &Db) -> Result<i64> {
        let conn = db.conn();
        let mut oldest = 0;
        for store in self.stores(db).await? {
            let mut select = conn.from::<Charge>(Some(store.id), &uncollected_charges());
            let raised = conn.scalar::<Instant>(select.expr(Expr::col(Column::CreatedAt).min())).await?;
            if let Some(raised) = raised {
                oldest = Ord::max(oldest, raised.seconds_until(store.now()));
            }
        }
        Ok(oldest)
    }
}
