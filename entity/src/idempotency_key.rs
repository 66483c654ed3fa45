//! The result of a mutation that may be repeated.

use sea_orm::entity::prelude::*;

use crate::{
    Charge, StoreId, Subscription,
    record::table,
    value::{Id, Instant},
};

table! {
    name: "idempotency_key",
    catalog: false,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        /// The customer whose token sent the key, or 0.
        #[sea_orm(primary_key, auto_increment = false)]
        pub owner: i64,
        #[sea_orm(primary_key, auto_increment = false)]
        pub key: String,
        /// A hash of the mutation's name and arguments.
        pub fingerprint: String,
        pub subscription_id: Id<Subscription>,
        pub charge_id: Option<Id<Charge>>,
        pub created_at: Instant,
    }
}
