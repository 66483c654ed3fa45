//! What a package costs in one currency.

use sea_orm::entity::prelude::*;

use crate::{
    Package, StoreId,
    relations::relations,
    table::table,
    value::{Currency, Decimal, Id, Instant, Interval, Json, Metadata},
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
        /// The amount padded with zeros to a fixed width, so that comparing the text compares the numbers.
        pub amount_key: String,
        pub interval: Option<Interval>,
        pub price_list: String,
        /// The codes of the metered plans that price its subscribers' overage.
        pub usage_plans: Json<Vec<String>>,
        pub active: bool = true,
        /// Whether a subscription has ever used the price, or it was superseded or made a successor. If so, its terms
        /// cannot change and it cannot be deleted.
        pub in_use: bool,
        /// The code of the price that subscribers move to, at their first renewal at or after `superseded_at`.
        pub successor: Option<String>,
        pub superseded_at: Option<Instant>,
        pub metadata: Option<Metadata>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
        Package: package(StoreId => StoreId, PackageId => Id),
    }
    has_many {
        Subscriptions: subscription,
    }
}
