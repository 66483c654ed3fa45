//! More of a product for one customer, beyond what their subscriptions give.

use sea_orm::entity::prelude::*;

use crate::{
    Customer, Product, StoreId,
    relations::relations,
    table::table,
    value::{Decimal, Id, Instant},
};

table! {
    name: "customer_grant",
    catalog: false,
    defaults: true,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub code: String,
        pub customer_id: Id<Customer>,
        pub product_id: Id<Product>,
        /// Null if the grant is unlimited.
        pub amount: Option<Decimal>,
        /// What usage has left of the amount, with no trailing zeros. Only a SUM meter draws on it.
        pub remaining: Option<Decimal>,
        /// The code of the charge that bought it.
        pub charge: Option<String>,
        pub expires_at: Option<Instant>,
        pub revoked_at: Option<Instant>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
        Customer: customer(StoreId => StoreId, CustomerId => Id),
        Product: product(StoreId => StoreId, ProductId => Id),
    }
}

impl Model {
    pub fn is_live(&self, now: Instant) -> bool {
        self.revoked_at.is_none() && self.expires_at.is_none_or(|end| now < end)
    }

    /// Whether the grant lasted until `end`, which may be the very instant that it expired.
    pub fn lasted_until(&self, end: Instant) -> bool {
        self.created_at <= end && self.expires_at.into_iter().chain(self.revoked_at).all(|stop| end <= stop)
    }
}
