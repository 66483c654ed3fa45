//! The result of a mutation that may be repeated.

use sea_orm::entity::prelude::*;

use crate::{
    Charge, Kind, StoreId, Subscription,
    relations::relations,
    table::table,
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
        /// The record that the mutation answered with.
        pub record_kind: Kind,
        pub record_id: i64,
        /// Only the first release reads this. It is `record_id` if that is a subscription's, and otherwise 0.
        pub subscription_id: Id<Subscription>,
        /// The charge that the mutation raised.
        pub charge_id: Option<Id<Charge>>,
        pub created_at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
    }
}
