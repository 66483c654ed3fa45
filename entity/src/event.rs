//! An entry in a store's log.

use sea_orm::entity::prelude::*;

use crate::{
    GlobalId, Kind, StoreId,
    value::{Id, Instant, Metadata},
};

#[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
#[sea_orm(table_name = "event")]
pub struct Model {
    #[sea_orm(primary_key, auto_increment = false)]
    pub store_id: StoreId,
    /// The sequence number: 1, 2, 3 and so on, without gaps.
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: Id<Model>,
    pub event_type: String,
    pub subject_kind: Kind,
    pub subject_id: i64,
    pub data: Metadata,
    pub actor: String,
    pub created_at: Instant,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub enum Relation {}

impl ActiveModelBehavior for ActiveModel {}

impl Model {
    pub fn subject(&self) -> GlobalId {
        GlobalId { kind: self.subject_kind, store: self.store_id, id: self.subject_id }
    }
}
