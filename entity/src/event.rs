//! An entry in a store's event log.

use sea_orm::entity::prelude::*;

use crate::{
    GlobalId, Kind, StoreId,
    relations::relations,
    table::table,
    value::{Id, Instant, Metadata},
};

table! {
    name: "event",
    catalog: false,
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
        /// A random number, which tells this event from one that had its sequence number before a restore. Events of the
        /// first release have 0.
        pub nonce: i64,
        pub created_at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
    }
}

impl Model {
    /// The id of the record that the event is about.
    pub fn subject(&self) -> GlobalId {
        GlobalId { kind: self.subject_kind, store: self.store_id, id: self.subject_id }
    }
}
