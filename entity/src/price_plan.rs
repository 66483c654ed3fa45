//! How a quantity of a product is priced.

use sea_orm::entity::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{
    Customer, Product, StoreId,
    relations::relations,
    table::table,
    value::{Currency, Decimal, Id, Instant, Interval, Json, Metadata, text_enum},
};

table! {
    name: "price_plan",
    catalog: true,
    defaults: true,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub code: String,
        pub product_id: Id<Product>,
        pub internal_name: Option<String>,
        pub status: PricePlanStatus = PricePlanStatus::Active,
        pub plan_type: PricePlanType = PricePlanType::PerUnit,
        pub currency: Currency = Currency::USD,
        pub amount: Option<Decimal>,
        pub tiers: Json<Vec<Tier>>,
        pub block_size: Option<Decimal>,
        pub percentage: Option<Decimal>,
        pub free_units: Decimal,
        pub billing_interval: Option<Interval>,
        pub show_price_per_interval: Option<Interval>,
        pub apply_trial: bool = true,
        pub pay_in_advance: bool = true,
        pub pro_rata: bool = true,
        /// Whether the plan prices the overage of its product's meter, and not a quantity that a subscription holds.
        pub metered: bool,
        pub sales_channel: Option<String>,
        pub customer_id: Option<Id<Customer>>,
        /// Whether a subscription has ever used the plan, or it was superseded or made a successor. If so, its terms
        /// cannot change and it cannot be deleted.
        pub in_use: bool,
        /// The code of the plan that subscribers move to, at their first renewal at or after `superseded_at`.
        pub successor: Option<String>,
        pub superseded_at: Option<Instant>,
        pub charge_id: Option<String>,
        pub product_set_option_id: Option<String>,
        pub checkout_link_ids: Json<Vec<String>>,
        pub metadata: Option<Metadata>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
        Product: product(StoreId => StoreId, ProductId => Id),
        Customer: customer(StoreId => StoreId, CustomerId => Id),
    }
}

/// One tier of a plan: a range of quantities and its rates. `upTo` is inclusive; null means no upper bound.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, async_graphql::SimpleObject)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Tier {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub up_to: Option<Decimal>,
    /// Charged for each unit.
    #[serde(default)]
    pub unit_amount: Decimal,
    /// Charged once when the quantity reaches this tier.
    #[serde(default)]
    pub flat_amount: Decimal,
}

text_enum! {
    /// Whether new subscriptions may use a plan.
    PricePlanStatus { Active, Archived }
}

text_enum! {
    /// How a plan turns a quantity, less its free units, into an amount.
    PricePlanType {
        /// Charges the plan's amount, whatever the quantity.
        FlatFee,
        /// Charges the plan's amount for each unit.
        PerUnit,
        /// Charges the units in each tier at that tier's rate, plus the flat amount of every tier reached.
        Tiered,
        /// Charges all units at the rate of the tier that the quantity falls in, plus that tier's flat amount.
        Volume,
        /// Charges only the flat amount of the tier that the quantity falls in.
        StairStep,
        /// Charges the plan's amount for each block, rounding up: 101 units in blocks of 100 are 2 blocks.
        Block,
        /// Charges a percentage of the quantity: 2.5 percent of 200 is 5.00.
        Percentage,
    }
}
