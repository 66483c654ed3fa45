//! Deletes usage events and counted keys after 90 days. The windows' totals stay.

use std::time::Duration;

use base::error::Result;
use entity::{Row, Store, UsageEvent, UsageKey, usage_event::Column, value::Instant};
use sea_orm::{
    EntityName,
    sea_query::{Expr, ExprTrait, Func, Query},
};
use storage::{Db, Filter};
use tokio_util::sync::CancellationToken;

const KEPT_SECONDS: i64 = 90 * 24 * 60 * 60;
const EVERY: Duration = Duration::from_secs(10 * 60);
/// Few enough that on SQLite, where a deletion holds up every write, it is over in a moment.
const ROWS_AT_ONCE: u64 = 2000;

pub async fn run(db: Db, stop: CancellationToken) {
    let forever = async {
        loop {
            if let Err(cause) = async { prune::<UsageEvent>(&db).await.and(prune::<UsageKey>(&db).await) }.await {
                tracing::warn!(%cause, "could not prune usage events");
            }
            tokio::time::sleep(EVERY).await;
        }
    };
    stop.run_until_cancelled(forever).await;
}

async fn prune<M: Row>(db: &Db) -> Result<()> {
    let (conn, table) = (db.conn(), M::Entity::default().table_name());
    let mut oldest = Query::select();
    oldest
        .from(table)
        .expr(Expr::col(Column::At).min())
        .and_where(Expr::col((table, "store_id")).equals(("store", "id")));
    let now = Func::coalesce([Expr::col(("store", "clock")), Expr::val(Instant::now())]);
    let mut select = conn.select::<Store>(None, &Filter::all());
    select.and_where(Expr::from(oldest.take()).lt(Expr::from(now).sub(KEPT_SECONDS * 1_000_000)));
    for store in conn.fetch::<Store>(conn.build(&select)).await? {
        let old = Filter::all().at_most(Column::At, store.now().plus_seconds(-KEPT_SECONDS));
        while db.delete_unlocked::<M>(store.id, &old, ROWS_AT_ONCE).await? == ROWS_AT_ONCE {}
    }
    Ok(())
}
