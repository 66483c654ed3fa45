//! Usage in a store file: windows with their totals, and the event ids and keys that stop a repeat from being counted.
//!
//! Only an export writes these, so their fields are required, unlike those of the other records.

use entity::{
    Customer, Product, Subscription, UsageEvent, UsageKey, UsageWindow,
    usage_key::Parts,
    usage_window::{Billed, Tally, WindowState},
    value::{Decimal, Instant, Json},
};
use serde::{Deserialize, Serialize};

use super::record::Codes;

/// The codes that an export writes in place of ids.
pub struct UsageCodes<'a> {
    pub customers: Codes<Customer>,
    pub products: &'a Codes<Product>,
    pub subscriptions: Codes<Subscription>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct WindowRecord {
    pub customer: String,
    pub product: String,
    number: i32,
    state: WindowState,
    starts_at: Instant,
    ends_at: Instant,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subscription: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    period_end: Option<Instant>,
    /// Absent if it is unlimited.
    #[serde(skip_serializing_if = "Option::is_none")]
    allowance: Option<Decimal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    plan: Option<String>,
    allows_overage: bool,
    events: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    due_at: Option<Instant>,
    tally: Tally,
    #[serde(skip_serializing_if = "Option::is_none")]
    billed: Option<Billed>,
    #[serde(skip)]
    pub place: String,
}

impl WindowRecord {
    pub fn from_row(row: UsageWindow, codes: &UsageCodes<'_>) -> Option<Self> {
        let UsageWindow {
            store_id: _,
            customer_id,
            product_id,
            number,
            state,
            starts_at,
            ends_at,
            subscription_id,
            period_end,
            allowance,
            plan,
            allows_overage,
            catalog_revision: _,
            valid_until: _,
            tally,
            events,
            billed,
            due_at,
        } = row;
        Some(Self {
            customer: codes.customers.get(&customer_id)?.clone(),
            product: codes.products.get(&product_id)?.clone(),
            number,
            state,
            starts_at,
            ends_at,
            subscription: subscription_id.and_then(|id| codes.subscriptions.get(&id).cloned()),
            period_end,
            allowance,
            plan,
            allows_overage,
            events,
            due_at,
            tally: tally.0,
            billed: billed.map(|billed| billed.0),
            place: String::new(),
        })
    }

    /// The importer sets the ids.
    pub fn into_row(self) -> UsageWindow {
        let Self {
            customer: _,
            product: _,
            number,
            state,
            starts_at,
            ends_at,
            subscription: _,
            period_end,
            allowance,
            plan,
            allows_overage,
            events,
            due_at,
            tally,
            billed,
            place: _,
        } = self;
        let (tally, billed) = (Json(tally), billed.map(Json));
        UsageWindow {
            number,
            state,
            starts_at,
            ends_at,
            period_end,
            allowance,
            plan,
            allows_overage,
            events,
            due_at,
            tally,
            billed,
            ..UsageWindow::default()
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EventRecord {
    pub id: String,
    pub customer: String,
    pub product: String,
    pub value: Decimal,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub key: String,
    pub at: Instant,
    #[serde(skip)]
    pub place: String,
}

impl EventRecord {
    /// `None` if the customer has been deleted.
    pub fn from_row(row: UsageEvent, codes: &UsageCodes<'_>) -> Option<Self> {
        let UsageEvent { store_id: _, id, customer_id, product_id, value, key, at } = row;
        let (customer, product) =
            (codes.customers.get(&customer_id)?.clone(), codes.products.get(&product_id)?.clone());
        Some(Self { id, customer, product, value, key, at, place: String::new() })
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KeyRecord {
    pub customer: String,
    pub product: String,
    /// A window's number, or a date.
    pub scope: String,
    pub key: String,
    pub until: Instant,
    #[serde(skip)]
    pub place: String,
}

impl KeyRecord {
    /// `None` if the customer has been deleted.
    pub fn from_row(row: UsageKey, codes: &UsageCodes<'_>) -> Option<Self> {
        let UsageKey { store_id: _, id, at } = row;
        let Parts { customer, product, scope, key } = Parts::parse(&id)?;
        let (customer, product) = (codes.customers.get(&customer)?.clone(), codes.products.get(&product)?.clone());
        Some(Self { customer, product, scope: scope.to_owned(), key: key.to_owned(), until: at, place: String::new() })
    }
}
