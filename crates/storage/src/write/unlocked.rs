//! The few writes that take no store's lock. They log no event, and touch no catalog row.

use base::error::Result;
use entity::{Record, Row, StoreId};
use sea_orm::{
    Statement,
    sea_query::{Expr, ExprTrait, Query},
};

use super::batch::{self, Batch};
use crate::{Db, Filter, table::table};

impl Db {
    /// Inserts a row, or replaces the one with its key.
    pub async fn put_unlocked<M: Row>(&self, row: &M) -> Result<()> {
        for statement in Batch::of(std::slice::from_ref(row)).statements(self.backend()) {
            self.execute(statement).await?;
        }
        Ok(())
    }

    /// Deletes up to `most` of a store's matching rows, which must have an `id`. Returns how many it deleted.
    pub async fn delete_unlocked<M: Row>(&self, store: StoreId, filter: &Filter, most: u64) -> Result<u64> {
        let some = self.conn().from::<M>(Some(store), filter).column("id").limit(most).take();
        let mut delete = Query::delete();
        delete.from_table(table::<M>()).and_where(Expr::col(M::STORE_COLUMN).eq(store));
        self.execute(self.backend().build(delete.and_where(Expr::col("id").in_subquery(some)))).await
    }

    /// Writes the columns in which `new` differs from `old`, if the row still matches `unchanged`. Says whether it did.
    pub async fn update_unlocked<M: Record>(&self, old: &M, new: &M, unchanged: Filter) -> Result<bool> {
        let changes = batch::changes(old, new);
        if changes.is_empty() {
            return Ok(true);
        }
        let filter = unchanged.is(entity::store::Column::Id, old.id());
        let update: Statement =
            self.backend().build(batch::update::<M>(old.store_id(), &filter, self.backend()).values(changes));
        Ok(self.execute(update).await? > 0)
    }
}
