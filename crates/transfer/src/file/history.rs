//! An entry of a subscription's history in a store file.

use entity::{
    HistoryEntry, Subscription,
    subscription::{Item, SubscriptionStatus},
    subscription_history::Movement,
    value::{Currency, Id, Instant, Interval, Json},
};
use serde::{Deserialize, Serialize};

/// Only an export writes these, so its fields are required, unlike those of the other records.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct HistoryRecord {
    at: Instant,
    status: SubscriptionStatus,
    #[serde(skip_serializing_if = "Option::is_none")]
    price: Option<String>,
    quantity: i32,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    items: Vec<Item>,
    currency: Currency,
    interval: Interval,
    #[serde(skip_serializing_if = "Option::is_none")]
    coupon: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    movements: Option<Vec<Movement>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    found_in_period: Option<Instant>,
}

impl HistoryRecord {
    pub fn from_row(row: HistoryEntry) -> Self {
        let HistoryEntry {
            store_id: _,
            subscription_id: _,
            id: _,
            at,
            status,
            price_code,
            quantity,
            items,
            currency,
            interval,
            coupon,
            movements,
            repeats: _,
            found_in_period,
        } = row;
        Self {
            at,
            status,
            price: price_code,
            quantity,
            items: items.0,
            currency,
            interval,
            coupon,
            movements: movements.map(|list| list.0),
            found_in_period,
        }
    }

    /// Whoever stores the entry gives it its id.
    pub fn into_row(self, sub: &Subscription) -> HistoryEntry {
        let Self { at, status, price, quantity, items, currency, interval, coupon, movements, found_in_period } = self;
        HistoryEntry {
            store_id: sub.store_id,
            subscription_id: sub.id,
            id: Id::default(),
            at,
            status,
            price_code: price,
            quantity,
            items: Json(items),
            currency,
            interval,
            coupon,
            movements: movements.map(Json),
            repeats: false,
            found_in_period,
        }
    }
}
