//! One customer's use of one metered product over one window of time, as running totals.

use sea_orm::entity::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{
    Customer, Product, StoreId, Subscription,
    relations::relations,
    table::table,
    value::{Decimal, Id, Instant, Json, text_enum},
};

table! {
    name: "usage_window",
    catalog: false,
    defaults: true,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub customer_id: Id<Customer>,
        #[sea_orm(primary_key, auto_increment = false)]
        pub product_id: Id<Product>,
        /// Numbers the customer's windows of this product from 1. Events that are older than the first window go in a
        /// window with a negative number.
        #[sea_orm(primary_key, auto_increment = false)]
        pub number: i32,
        pub state: WindowState = WindowState::Open,
        pub starts_at: Instant,
        pub ends_at: Instant,
        /// The subscription whose periods the window follows, and which is charged for it.
        pub subscription_id: Option<Id<Subscription>>,
        /// The end of that subscription's period when `ends_at` was worked out.
        pub period_end: Option<Instant>,
        /// The limit that is held, or that was held at the window's end. Null means unlimited.
        pub allowance: Option<Decimal>,
        /// The code of the last metered plan held in the window. Null if overage costs nothing.
        pub plan: Option<String>,
        /// Whether use past the limit is allowed.
        pub allows_overage: bool,
        /// The columns above are current while the catalog has this revision and `valid_until` has not come. Until then
        /// an event needs no look at the customer's subscriptions.
        pub catalog_revision: i64,
        pub valid_until: Option<Instant>,
        pub tally: Json<Tally>,
        /// How many events the tally holds.
        pub events: i64,
        pub billed: Option<Json<Billed>>,
        /// When the scheduler must next look at the window.
        pub due_at: Option<Instant>,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
        Customer: customer(StoreId => StoreId, CustomerId => Id),
        Product: product(StoreId => StoreId, ProductId => Id),
        Subscription: subscription(StoreId => StoreId, SubscriptionId => Id),
    }
}

text_enum! {
    /// How far a usage window has been billed.
    WindowState {
        /// It is running.
        Open,
        /// It has ended, and waits to be charged.
        Closed,
        /// It has ended, and nothing is left to do.
        Settled,
        /// It was settled, and a late event has changed it since.
        Late,
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct Tally {
    /// Corrections can take a SUM below 0 here, so that the order of events does not matter. It is read as 0.
    pub total: Total,
    /// The part of a SUM that the limit covered as it arrived.
    #[serde(skip_serializing_if = "Decimal::is_zero")]
    pub covered: Decimal,
    /// The parts of a SUM that grants covered, in the order that they were first drawn on.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub draws: Vec<Draw>,
    /// The highest percentage of the allowance that has been reached, and the highest that has been logged.
    #[serde(skip_serializing_if = "is_zero")]
    pub threshold: u8,
    #[serde(skip_serializing_if = "is_zero")]
    pub announced: u8,
    /// Each day's total, by its date in the store's zone.
    #[serde(skip_serializing_if = "std::collections::BTreeMap::is_empty")]
    pub days: std::collections::BTreeMap<String, Total>,
}

fn is_zero(percent: &u8) -> bool {
    *percent == 0
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Total {
    pub value: Decimal,
    /// For a LATEST meter, the time of the event that gave the value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at: Option<Instant>,
}

/// What a window has taken from a grant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Draw {
    pub grant: String,
    pub amount: Decimal,
}

/// What a window's charges add up to so far.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Billed {
    pub overage: Decimal,
    pub amount: Decimal,
    #[serde(skip_serializing_if = "Decimal::is_zero")]
    pub discount: Decimal,
}

impl Model {
    pub fn used(&self) -> Decimal {
        self.tally.total.value.not_below_zero().padded(0)
    }

    /// What was used and not drawn from grants.
    pub fn used_of_allowance(&self) -> Decimal {
        let drawn: Decimal = self.tally.draws.iter().map(|draw| &draw.amount).sum();
        self.used() - drawn
    }

    /// Usage that no grant covered, less the larger of the allowance and what the limit covered as the usage came. If 80
    /// was used under a limit of 100 that then fell to 50, the overage is 0.
    pub fn overage(&self) -> Decimal {
        let Some(allowance) = &self.allowance else { return Decimal::zero() };
        (self.used_of_allowance() - allowance.max(&self.tally.covered)).not_below_zero().padded(0)
    }
}
