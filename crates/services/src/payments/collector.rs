//! The background job that finds the charges on which something is due at the provider.

use std::{collections::HashSet, time::Duration};

use base::error::{Result, catch_panic};
use entity::{
    Charge, Store,
    charge::Column,
    store,
    value::{Id, Instant},
};
use sea_orm::sea_query::{Expr, ExprTrait, Order};
use storage::{Db, Filter};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::merchant::{Merchant, Payments};
use crate::customers::uncollected_charges;

const TICK: Duration = Duration::from_millis(250);
/// For each store. Each call takes about a second, so this stays well within Stripe's rate limit.
const CHARGES_AT_ONCE: usize = 16;

impl Payments {
    async fn stores(&self, db: &Db) -> Result<Vec<Store>> {
        if self.providers.is_empty() {
            return Ok(Vec::new());
        }
        db.conn().stores(&Filter::all().among(store::Column::Code, Vec::from_iter(self.providers.keys()))).await
    }

    /// Work that a shutdown cuts short is followed up after the next start, or by another instance.
    pub async fn run(self, db: Db, stop: CancellationToken) {
        let (mut tasks, mut running) = (JoinSet::new(), HashSet::new());
        let forever = async {
            loop {
                match self.due(&db).await {
                    Ok(due) => {
                        for (merchant, id) in due {
                            let has_room =
                                running.iter().filter(|(store, _)| *store == merchant.store).count() < CHARGES_AT_ONCE;
                            if has_room && running.insert((merchant.store, id)) {
                                tasks.spawn(work_on(merchant, id));
                            }
                        }
                    }
                    Err(cause) => tracing::warn!(%cause, "could not look for charges to collect"),
                }
                // Look again when half of the work is done, or after a tick.
                let (half, mut tick) = (running.len() / 2, std::pin::pin!(tokio::time::sleep(TICK)));
                loop {
                    tokio::select! {
                        () = &mut tick => break,
                        Some(Ok((done, succeeded))) = tasks.join_next() => if running.remove(&done) && succeeded && running.len() <= half { break },
                    }
                }
            }
        };
        if !self.providers.is_empty() {
            stop.run_until_cancelled(forever).await;
        }
    }

    async fn due(&self, db: &Db) -> Result<Vec<(Merchant, Id<Charge>)>> {
        let (conn, mut due) = (db.conn(), Vec::new());
        for store in self.stores(db).await? {
            // A sandbox store with a live key is refused at the start, unless it was made since.
            let Ok(Some(merchant)) = self.merchant(db, &store) else { continue };
            self.enable(db, &store).await?;
            let attempts = Filter::all().at_most(Column::NextAttemptAt, store.now()).null(Column::FollowUpAt, true);
            for (filter, order) in [
                (Filter::all().at_most(Column::FollowUpAt, Instant::now()), Column::FollowUpAt),
                (attempts, Column::NextAttemptAt),
            ] {
                let mut select = conn.from::<Charge>(Some(store.id), &filter);
                for row in conn
                    .query(conn.limited(select.column(Column::Id).order_by(order, Order::Asc), 2 * CHARGES_AT_ONCE))
                    .await?
                {
                    due.push((merchant.clone(), row.try_get_by_index(0)?));
                }
            }
        }
        Ok(due)
    }

    /// The age in seconds of the oldest charge that may be collected and is still OPEN or FAILED.
    pub async fn oldest_uncollected(&self, db: &Db) -> Result<i64> {
        let (conn, mut oldest) = (db.conn(), 0);
        for store in self.stores(db).await? {
            let mut select = conn.from::<Charge>(Some(store.id), &uncollected_charges());
            let raised = conn.scalar::<Instant>(select.expr(Expr::col(Column::CreatedAt).min())).await?;
            oldest = Ord::max(oldest, raised.map_or(0, |raised| raised.seconds_until(store.now())));
        }
        Ok(oldest)
    }
}

/// Gives back which charge it was, and whether the work succeeded.
async fn work_on(merchant: Merchant, id: Id<Charge>) -> ((entity::StoreId, Id<Charge>), bool) {
    let outcome = catch_panic(merchant.work_on(id)).await;
    if let Err(cause) = &outcome {
        tracing::warn!(store = merchant.code, %cause, "could not collect or refund a charge; will retry");
    }
    ((merchant.store, id), outcome.is_ok())
}
