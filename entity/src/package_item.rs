//! One item of a package: a product and its quantity.

use sea_orm::entity::prelude::*;

use crate::{Package, Product, StoreId, record::table, value::Id};

table! {
    name: "package_item",
    catalog: true,
    defaults: true,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub package_id: Id<Package>,
        #[sea_orm(primary_key, auto_increment = false)]
        pub position: i32,
        pub product_id: Id<Product>,
        pub variant: Option<String>,
        pub size: Option<String>,
        pub quantity: i32 = 1,
    }
}
