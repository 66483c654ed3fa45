//! Something that a store sells, in a package or by a price plan.

use sea_orm::entity::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{
    StoreId,
    relations::relations,
    table::table,
    value::{Id, Instant, Interval, Json, Metadata, text_enum},
};

table! {
    name: "product",
    catalog: true,
    defaults: true,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub code: String,
        pub number: i32,
        pub name: String,
        /// The case-folded name, for case-insensitive filtering and sorting.
        pub name_folded: String,
        pub description: Option<String>,
        pub active: bool = true,
        /// What a quantity of the product is shown in, such as seat or GB.
        pub unit: Option<String>,
        /// A product with a meter takes usage events.
        pub meter: Option<Json<Meter>>,
        pub metadata: Option<Metadata>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
    }
    has_many {
        PricePlans: price_plan,
        Grants: grant,
        PackageItems: package_item,
        UsageEvents: usage_event,
        UsageWindows: usage_window,
    }
}

/// The packages that have an item of the product.
impl Related<crate::package::Entity> for Entity {
    fn to() -> RelationDef {
        crate::package_item::Relation::Package.def()
    }

    fn via() -> Option<RelationDef> {
        Some(crate::package_item::Relation::Product.def().rev())
    }
}

/// How a product's usage events are added up, and how often the count starts again.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Meter {
    #[serde(default = "sum")]
    pub aggregation: Aggregation,
    pub interval: Interval,
}

fn sum() -> Aggregation {
    Aggregation::Sum
}

text_enum! {
    /// How the events of a window become one number.
    Aggregation {
        /// The sum of the values. With the default value of 1, it counts the events.
        Sum,
        /// The highest value.
        Max,
        /// The value of the event with the latest time.
        Latest,
        /// The number of different keys.
        Unique,
    }
}

impl Model {
    pub fn meter(&self) -> Option<Meter> {
        self.meter.as_deref().copied()
    }
}
