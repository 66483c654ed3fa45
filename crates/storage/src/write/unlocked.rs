//! The few writes that take no store's lock. They log no event, and touch no catalog row.

use base::error::Result;
use entity::Record;
use sea_orm::Statement;

use super::batch;
use crate::{Conn, Db, Filter, conn::Place};

impl Db {
    /// A connection on which SeaORM's own calls may write. Each statement commits by itself.
    pub fn unlocked(&self) -> Conn<'_> {
        Conn { place: Place::WritePool, ..self.conn() }
    }

    /// Writes the columns in which `new` differs from `old`, if the row still matches `unchanged`. Says whether it did.
    pub async fn update_unlocked<M: Record>(&self, old: &M, new: &M, unchanged: Filter<M>) -> Result<bool> {
        let changes = batch::changes(old, new);
        if changes.is_empty() {
            return Ok(true);
        }
        let filter = unchanged.and(Filter::with_id(old.id()));
        let update: Statement =
            self.backend().build(batch::update::<M>(old.store_id(), &filter, self.backend()).values(changes));
        Ok(self.execute(update).await?.rows_affected() > 0)
    }
}
