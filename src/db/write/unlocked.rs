//! The few writes that take no store's lock. They log no event, and touch no catalog row.

use entity::{Record, Row};
use sea_orm::Statement;

use super::batch::{self, Batch};
use crate::{
    db::{Db, Filter},
    error::Result,
};

impl Db {
    /// Inserts a row, or replaces the one with its key.
    pub async fn put_unlocked<M: Row>(&self, row: &M) -> Result<()> {
        for statement in Batch::of(std::slice::from_ref(row)).statements(self.backend()) {
            self.execute(statement).await?;
        }
        Ok(())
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
