//! How a quantity of a product is priced.

use sea_orm::entity::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{
    Customer, Product, StoreId,
    record::table,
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
        pub sales_channel: Option<String>,
        pub customer_id: Option<Id<Customer>>,
        pub in_use: bool,
        pub charge_id: Option<String>,
        pub product_set_option_id: Option<String>,
        pub checkout_link_ids: Json<Vec<String>>,
        pub metadata: Option<Metadata>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}

/// One band of quantities. `upTo` is inclusive; null means no upper bound.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, async_graphql::SimpleObject)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Tier {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub up_to: Option<Decimal>,
    /// Charged for each unit.
    #[serde(default)]
    pub unit_amount: Decimal,
    /// Charged once when the band is reached.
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
        /// The amount, whatever the quantity.
        FlatFee,
        /// The amount for each unit.
        PerUnit,
        /// Each band at its own rate, plus the flat amount of each band reached.
        Tiered,
        /// All units at the rate of the band reached, plus its flat amount.
        Volume,
        /// The flat amount of the band reached.
        StairStep,
        /// The amount for each started block.
        Block,
        /// A share of the quantity.
        Percentage,
    }
}
