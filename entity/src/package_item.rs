//! One item of a package: a product and its quantity.

use sea_orm::entity::prelude::*;

use crate::{
    Package, Product, StoreId,
    relations::relations,
    table::table,
    value::{Decimal, Id},
};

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
        /// How much of the product a subscriber may use, if that is not `quantity`.
        pub limit: Option<Decimal>,
        pub unlimited: bool,
        /// Whether the limit is multiplied by the subscription's quantity.
        pub per_quantity: bool = true,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
        Package: package(StoreId => StoreId, PackageId => Id),
        Product: product(StoreId => StoreId, ProductId => Id),
    }
}

impl Model {
    /// How much of the product a single package gives. `None` means unlimited.
    pub fn effective_limit(&self) -> Option<Decimal> {
        if self.unlimited {
            return None;
        }
        Some(self.limit.clone().unwrap_or_else(|| self.quantity.into()))
    }

    /// How much of the product this number of packages gives. `None` means unlimited.
    pub fn limit_for(&self, packages: &Decimal) -> Option<Decimal> {
        let limit = self.effective_limit()?;
        Some(if self.per_quantity { (limit * packages).padded(0) } else { limit })
    }
}
