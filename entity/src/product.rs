//! Something that a store sells, in a package or by a price plan.

use sea_orm::entity::prelude::*;

use crate::{
    StoreId,
    record::table,
    value::{Id, Instant, Metadata},
};

table! {
    name: "product",
    catalog: true,
    defaults: true,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub code: String,
        pub number: i32,
        pub name: String,
        /// The case-folded name, for case-insensitive filtering and sorting.
        pub name_folded: String,
        pub description: Option<String>,
        pub active: bool = true,
        pub metadata: Option<Metadata>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}
