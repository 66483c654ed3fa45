//! A business: the unit of access, locking and sharding.

use sea_orm::entity::prelude::*;

use crate::{
    relations::relations,
    table::table,
    value::{Id, Instant, Zone},
};

table! {
    name: "store",
    catalog: true,
    store_column: "id",
    defaults: true,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub code: String,
        pub name: String,
        pub time_zone: Zone,
        pub grace_days: i32 = 14,
        /// A charge that is still OPEN this many days after it was raised fails.
        pub due_days: Option<i32>,
        /// How many days before a trial ends `subscription.trial_ending` is logged.
        pub trial_notice_days: Option<i32>,
        /// Whether an ended subscription's credit moves to its customer.
        pub carry_credit: bool,
        /// Whether the store has been served with a payment provider. Charges that are raised from then on are collected.
        pub collects: bool,
        /// A sandbox store's time. Other stores follow the wall clock.
        pub clock: Option<Instant>,
        /// Rises with every change that a cached answer could show.
        pub catalog_revision: i64,
        /// The last id given to a row of this store.
        pub last_id: i64,
        /// The sequence number of the store's last event.
        pub last_event: i64,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}

relations! {
    has_many {
        Products: product,
        Packages: package,
        Prices: price,
        PricePlans: price_plan,
        Coupons: coupon,
        Customers: customer,
        Subscriptions: subscription,
        Charges: charge,
        Grants: grant,
        Events: event,
        ApiKeys: api_key,
        Webhooks: webhook,
    }
}

impl Model {
    /// The time in this store.
    pub fn now(&self) -> Instant {
        self.clock.unwrap_or_else(Instant::now)
    }
}
