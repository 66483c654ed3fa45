//! A usage event that has been counted. It is kept so that a repeat of its id is not counted again.

use sea_orm::entity::prelude::*;

use crate::{
    Customer, Product, StoreId,
    relations::relations,
    table::table,
    value::{Decimal, Id, Instant},
};

table! {
    name: "usage_event",
    catalog: false,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        /// The sender's own id.
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: String,
        pub customer_id: Id<Customer>,
        pub product_id: Id<Product>,
        pub value: Decimal,
        /// Empty unless the meter is UNIQUE.
        pub key: String,
        pub at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
        Customer: customer(StoreId => StoreId, CustomerId => Id),
        Product: product(StoreId => StoreId, ProductId => Id),
    }
}
