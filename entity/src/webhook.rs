//! A webhook endpoint that receives a store's events, with the state of its delivery.

use sea_orm::entity::prelude::*;

use crate::{
    StoreId,
    relations::relations,
    table::table,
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
        /// The event types to deliver. `None` means all of them.
        pub types: Option<Json<Vec<String>>>,
        /// Stored unhashed, because signing a delivery needs the secret itself.
        pub secret: String,
        /// The secret before the last rotation. Deliveries are signed with it too, until `previous_secret_until`.
        pub previous_secret: Option<String>,
        pub previous_secret_until: Option<Instant>,
        pub active: bool,
        /// The sequence number of the last event that was delivered, or skipped because of its type.
        pub delivered: i64,
        /// How many attempts to deliver the next event have failed.
        pub failures: i32,
        pub failing_since: Option<Instant>,
        pub last_error: Option<String>,
        pub next_attempt_at: Option<Instant>,
        /// Until this time, one instance has the sole right to deliver to the endpoint.
        pub leased_until: Option<Instant>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
    }
}
