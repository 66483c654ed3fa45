//! A key that a UNIQUE meter has counted, in one window or on one day.

use sea_orm::entity::prelude::*;

use crate::{
    Customer, Product, StoreId,
    relations::relations,
    table::table,
    value::{Id, Instant},
};

table! {
    name: "usage_key",
    catalog: false,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        /// The [`Parts`] as one text, so that one statement can look up the keys of many customers.
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: String,
        /// The window or day has ended by this instant. The key is pruned as an event of that time would be.
        pub at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
    }
}

pub struct Parts<'a> {
    pub customer: Id<Customer>,
    pub product: Id<Product>,
    /// A window's number, or a date. It holds no space.
    pub scope: &'a str,
    pub key: &'a str,
}

impl<'a> Parts<'a> {
    /// The ids have a fixed width, so that keys sort by customer and product.
    pub fn id(&self) -> String {
        format!("{:010x} {:010x} {} {}", self.customer.get(), self.product.get(), self.scope, self.key)
    }

    pub fn parse(id: &'a str) -> Option<Self> {
        let mut parts = id.splitn(4, ' ');
        let mut number = || i64::from_str_radix(parts.next()?, 16).ok();
        let (customer, product) = (Id::new(number()?), Id::new(number()?));
        Some(Self { customer, product, scope: parts.next()?, key: parts.next()? })
    }
}
