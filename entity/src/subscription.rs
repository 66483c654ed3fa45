//! A customer's recurring terms, and how far they have been billed.
//!
//! The JSON columns name prices, plans and charges by code. A code never changes and a used price or plan is never
//! deleted, so these values mean the same in a store file.

use sea_orm::entity::prelude::*;

use crate::{
    Customer, Price, StoreId,
    billing_state::BillingState,
    relations::relations,
    table::table,
    value::{Currency, Decimal, Id, Instant, Interval, Json, Metadata, Zone, text_enum},
};

pub use crate::terms::{Item, PriceRef, Terms};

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
        /// The code of `price_id`, by which the billing state and bills refer to the price.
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
        /// The code of the coupon that discounts the current period. The billing state holds its terms.
        pub coupon: Option<String>,
        pub credit_balance: Decimal,
        /// The billing state. Null for a mirror that has no charges.
        pub ledger: Option<Json<Box<BillingState>>>,
        /// When time next changes the subscription, so that the scheduler must look at it.
        pub due_at: Option<Instant>,
        pub metadata: Option<Metadata>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
        Customer: customer(StoreId => StoreId, CustomerId => Id),
        Price: price(StoreId => StoreId, PriceId => Id),
    }
    has_many {
        Charges: charge,
        History: subscription_history,
        UsageWindows: usage_window,
    }
}

text_enum! {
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
        /// Started with `payFirst`, and waiting for its first charge to be paid. It gives no service yet.
        Incomplete,
        /// Between periods until it is resumed. It is not charged, and gives no service.
        Paused,
    }
}

#[deprecated(note = "renamed to `PriceRef`")]
pub use PriceRef as Term;

impl Model {
    pub fn terms(&self) -> Terms {
        Terms { price: self.price_code.clone(), quantity: self.quantity, items: self.items.0.clone() }
    }

    /// Whether its customer may use what it holds.
    pub fn entitles(&self) -> bool {
        use SubscriptionStatus::{Active, PastDue, Trialing};
        matches!(self.status, Trialing | Active | PastDue)
    }

    /// Every price and plan that the subscription or its charges refer to. The list may hold repeats.
    pub fn references(&self) -> Vec<PriceRef> {
        let mut all: Vec<PriceRef> = self.terms().quantities().map(|(term, _)| term).collect();
        all.extend(self.pending_change.iter().flat_map(|terms| terms.quantities()).map(|(term, _)| term));
        all.extend(self.ledger.iter().flat_map(|ledger| ledger.terms()));
        all
    }
}
