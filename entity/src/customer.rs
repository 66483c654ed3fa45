//! Someone who subscribes.

use sea_orm::entity::prelude::*;

use crate::{
    StoreId,
    record::table,
    value::{Id, Instant, Metadata},
};

table! {
    name: "customer",
    catalog: false,
    defaults: true,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub code: String,
        pub email: Option<String>,
        /// The case-folded address, for case-insensitive filtering.
        pub email_folded: Option<String>,
        pub name: Option<String>,
        pub metadata: Option<Metadata>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}
