//! What a package costs in one currency.

use sea_orm::entity::prelude::*;

use crate::{
    Package, StoreId,
    record::table,
    value::{Currency, Decimal, Id, Instant, Interval, Metadata},
};

table! {
    name: "price",
    catalog: true,
    defaults: true,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub code: String,
        pub package_id: Id<Package>,
        pub currency: Currency = Currency::USD,
        pub amount: Decimal,
        /// The amount at a fixed width, so that text order is number order.
        pub amount_key: String,
        pub interval: Option<Interval>,
        pub price_list: String,
        pub active: bool = true,
        pub in_use: bool,
        pub metadata: Option<Metadata>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}
