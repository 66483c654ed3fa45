//! A business: the unit of access, locking and sharding.

use sea_orm::entity::prelude::*;

use crate::value::{Id, Instant, Zone};

#[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
#[sea_orm(table_name = "store")]
pub struct Model {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: Id<Model>,
    pub code: String,
    pub name: String,
    pub time_zone: Zone,
    pub grace_days: i32,
    /// A sandbox store's time.
    pub clock: Option<Instant>,
    /// Rises with every change that a cached answer could show.
    pub catalog_revision: i64,
    /// The last id given to a row of this store.
    pub last_id: i64,
    /// The sequence number of the store's last event.
    pub last_event: i64,
    pub created_at: Instant,
    pub updated_at: Instant,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub enum Relation {}

impl ActiveModelBehavior for ActiveModel {}

impl Model {
    /// The time in this store.
    pub fn now(&self) -> Instant {
        self.clock.unwrap_or_else(Instant::now)
    }
}
