//! A subscription's history, to which entries are only ever added.
//!
//! An entry is written whenever the terms or the status change, or time is charged in advance or credited.

use sea_orm::entity::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{
    StoreId, Subscription,
    billing_state::{Prepaid, UsageAmount},
    relations::relations,
    subscription::{Item, PriceRef, SubscriptionStatus},
    table::table,
    value::{Currency, Decimal, Id, Instant, Interval, Json},
};

table! {
    name: "subscription_history",
    catalog: false,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub subscription_id: Id<Subscription>,
        /// Gives the order of one subscription's entries.
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        /// The subscription had the status and terms below from this instant until the next entry's.
        pub at: Instant,
        pub status: SubscriptionStatus,
        pub price_code: Option<String>,
        pub quantity: i32,
        pub items: Json<Vec<Item>>,
        pub currency: Currency,
        pub interval: Interval,
        /// The code of the coupon that discounted the terms.
        pub coupon: Option<String>,
        /// What happened to the prepaid time. A void replays these.
        pub movements: Option<Json<Vec<Movement>>>,
        /// Whether the status and terms are those of the entry before, so that only the movements are new.
        pub repeats: bool,
        /// If the subscription is older than its history, the first entry holds the start of the period that was
        /// running when the history began.
        pub found_in_period: Option<Instant>,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
        Subscription: subscription(StoreId => StoreId, SubscriptionId => Id),
    }
}

impl Model {
    /// The subscription as it stands, dated at its last update. Whoever stores the entry gives it its id.
    pub fn of(subscription: &Subscription) -> Self {
        Self {
            store_id: subscription.store_id,
            subscription_id: subscription.id,
            id: Id::default(),
            at: subscription.updated_at,
            status: subscription.status,
            price_code: subscription.price_code.clone(),
            quantity: subscription.quantity,
            items: subscription.items.clone(),
            currency: subscription.currency,
            interval: subscription.interval,
            coupon: subscription.coupon.clone(),
            movements: None,
            repeats: false,
            found_in_period: None,
        }
    }

    /// The first entry of a subscription that an import brings with no history.
    pub fn on_import(subscription: &Subscription) -> Self {
        Self { found_in_period: Some(subscription.current_period_start), ..Self::of(subscription) }
    }

    /// Whether the subscription still has this entry's status and terms.
    pub fn describes(&self, subscription: &Subscription) -> bool {
        self.status == subscription.status
            && self.price_code == subscription.price_code
            && self.quantity == subscription.quantity
            && self.items == subscription.items
            && self.currency == subscription.currency
            && self.interval == subscription.interval
            && self.coupon == subscription.coupon
    }
}

/// One step in the life of prepaid time. `charge` is the code of the charge that the step belongs to, if it raised one.
///
/// A movement says what was asked for, not what it came to, so that it can be worked out again without a void charge.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub enum Movement {
    /// Time was charged in advance.
    Prepay(Prepaid),
    /// The time of one price or plan after `from` was given up, to be credited at no more than `rate` an interval.
    Credit {
        #[serde(skip_serializing_if = "Option::is_none")]
        charge: Option<String>,
        term: PriceRef,
        rate: Decimal,
        from: Instant,
    },
    /// The time after `from` that voids have restored was given up.
    CreditRestored {
        #[serde(skip_serializing_if = "Option::is_none")]
        charge: Option<String>,
        from: Instant,
    },
    /// A period ended. Only restored time that runs past `at` is kept.
    EndPeriod { at: Instant },
    /// A period was cut short without proration, so all prepaid time is lost.
    Forfeit,
    /// A charge collected credit that had been written off. Voiding it writes that off again.
    Repay { charge: String, amount: Decimal },
    /// A charge was paid too late to buy anything, so its amount became credit.
    Deposit { charge: String, amount: Decimal },
    /// A usage window was charged, or with a negative amount corrected. `credited` is the credit that the charge gave.
    Usage { charge: String, usage: UsageAmount, credited: Decimal },
}
