//! The row that a subscription starts from.

use entity::{
    Customer, Store, Subscription,
    subscription::SubscriptionStatus,
    value::{Currency, Decimal, Id, Instant, Interval, Json},
};

/// A subscription with no id, terms or period yet.
pub fn blank_subscription(
    store: &Store,
    customer: Id<Customer>,
    (currency, interval): (Currency, Interval),
    now: Instant,
) -> Subscription {
    Subscription {
        store_id: store.id,
        // Subscriptions that were created at the same instant are ordered by id. The highest id puts this one last,
        // until it is stored and gets its own.
        id: Id::new(i64::MAX),
        code: String::new(),
        customer_id: customer,
        price_id: None,
        price_code: None,
        quantity: 1,
        items: Json::default(),
        currency,
        interval,
        status: SubscriptionStatus::Active,
        managed: true,
        time_zone: store.time_zone,
        billing_anchor: now,
        current_period_start: now,
        current_period_end: now,
        trial_end: None,
        cancel_at_period_end: false,
        canceled_at: None,
        pending_change: None,
        coupon: None,
        credit_balance: Decimal::zero().padded(currency.digits()),
        ledger: None,
        due_at: None,
        metadata: None,
        created_at: now,
        updated_at: now,
    }
}
