//! An endpoint that receives a store's events, and how far it has got.

use sea_orm::entity::prelude::*;

use crate::{
    StoreId,
    record::table,
    value::{Id, Instant, Json},
};

table! {
    name: "webhook",
    catalog: false,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub url: String,
        pub types: Option<Json<Vec<String>>>,
        /// Kept in the clear, because signing needs it.
        pub secret: String,
        pub active: bool,
        /// The sequence number of the last event delivered or passed over.
        pub delivered: i64,
        /// Failed attempts at the next event.
        pub failures: i32,
        pub failing_since: Option<Instant>,
        pub last_error: Option<String>,
        pub next_attempt_at: Option<Instant>,
        /// While this lies ahead, one instance is delivering and the others keep off.
        pub leased_until: Option<Instant>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}
