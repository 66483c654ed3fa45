//! Work that was asked for and is not done yet. The row is deleted once the work is done.

use sea_orm::entity::prelude::*;

use crate::{StoreId, relations::relations, table::table, value::Instant};

table! {
    name: "job",
    catalog: false,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub kind: String,
        /// The id of the row that the work is about.
        #[sea_orm(primary_key, auto_increment = false)]
        pub subject_id: i64,
        /// Who asked for the work, as the event log names them.
        pub actor: String,
        /// When an instance may next take the job, by the wall clock. Taking it moves this to the end of the lease.
        pub run_at: Instant,
        pub failures: i32,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
    }
}
