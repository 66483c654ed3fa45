//! A customer's recurring terms, and how far they have been billed.
//!
//! The JSON columns name prices, plans and charges by code. A code never changes and a used price or plan is never
//! deleted, so these values mean the same in a store file.

use sea_orm::entity::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{
    Customer, Price, StoreId,
    ledger::Ledger,
    record::table,
    value::{Currency, Decimal, Id, Instant, Interval, Json, Metadata, Zone, choice},
};

table! {
    name: "subscription",
    catalog: false,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub code: String,
        pub customer_id: Id<Customer>,
        pub price_id: Option<Id<Price>>,
        /// The code of `price_id`, by which the ledger and bills know it.
        pub price_code: Option<String>,
        pub quantity: i32,
        pub items: Json<Vec<Item>>,
        pub currency: Currency,
        pub interval: Interval,
        pub status: SubscriptionStatus,
        pub managed: bool,
        pub time_zone: Zone,
        pub billing_anchor: Instant,
        pub current_period_start: Instant,
        pub current_period_end: Instant,
        pub trial_end: Option<Instant>,
        pub cancel_at_period_end: bool,
        pub canceled_at: Option<Instant>,
        pub pending_change: Option<Json<Terms>>,
        pub credit_balance: Decimal,
        /// Null for a mirror that has no charges.
        pub ledger: Option<Json<Box<Ledger>>>,
        /// When the scheduler next has work here.
        pub due_at: Option<Instant>,
        pub metadata: Option<Metadata>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}

choice! {
    /// Where a subscription stands.
    SubscriptionStatus {
        /// In its first period, a trial.
        Trialing,
        /// Running, with no failed charge.
        Active,
        /// A charge has failed, and the store's grace days are running.
        PastDue,
        /// The grace days are over. Periods go on but raise no charges.
        Unpaid,
        /// Ended for good.
        Canceled,
    }
}

/// A quantity of a price plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Item {
    pub price_plan: String,
    #[serde(default = "one")]
    pub quantity: Decimal,
}

fn one<T: From<i32>>() -> T {
    1.into()
}

/// What a subscription is for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Terms {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price: Option<String>,
    #[serde(default = "one")]
    pub quantity: i32,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub items: Vec<Item>,
}

/// A price or a price plan.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Term {
    Price(String),
    PricePlan(String),
}

impl Terms {
    /// Each price and plan with its quantity.
    pub fn quantities(&self) -> impl Iterator<Item = (Term, Decimal)> {
        let price = self.price.iter().map(|code| (Term::Price(code.clone()), self.quantity.into()));
        price.chain(self.items.iter().map(|item| (Term::PricePlan(item.price_plan.clone()), item.quantity.clone())))
    }
}

impl Model {
    pub fn terms(&self) -> Terms {
        Terms { price: self.price_code.clone(), quantity: self.quantity, items: self.items.0.clone() }
    }

    /// Every price and plan that the subscription or its charges refer to. One may come twice.
    pub fn references(&self) -> Vec<Term> {
        let mut all: Vec<Term> = self.terms().quantities().map(|(term, _)| term).collect();
        all.extend(self.pending_change.iter().flat_map(|terms| terms.quantities()).map(|(term, _)| term));
        all.extend(self.ledger.iter().flat_map(|ledger| ledger.terms()));
        all
    }
}
