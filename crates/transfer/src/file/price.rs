//! A price in a store file.

use entity::{
    Price,
    value::{Currency, Decimal, Instant, Interval},
};
use serde_json::Value;

use super::{
    overlay::Overlay,
    record::{metadata_value, record, unless},
};

record!(PriceRecord {
    code: String,
    currency: Currency,
    amount: Decimal,
    interval: Interval,
    price_list: String,
    usage_plans: Vec<String>,
    active: bool,
    in_use: bool,
    successor: String,
    superseded_at: Instant,
    metadata: Value,
    created_at: Instant,
    updated_at: Instant,
} unwritten {
    /// The record's location in its file, for error messages.
    place: String,
    /// The fields that a partial record gives as empty.
    cleared: Vec<&'static str>,
    /// The code of the package that the price belongs to.
    package: String,
});

impl PriceRecord {
    /// The code for a price that has none, built from its package, price list and interval: `team-usd-1m`.
    pub fn derived_code(&self) -> String {
        let list = self.price_list.as_deref().or(self.currency.map(Currency::code)).unwrap_or_default();
        let interval = self.interval.map_or_else(|| "once".to_owned(), |interval| interval.to_string());
        format!("{}-{}-{}", self.package, list.to_lowercase(), interval.to_lowercase())
    }

    pub fn from_row(row: Price) -> Self {
        let Price {
            store_id: _,
            id: _,
            code,
            package_id: _,
            currency,
            amount,
            amount_key: _,
            interval,
            price_list,
            usage_plans,
            active,
            in_use,
            successor,
            superseded_at,
            metadata,
            created_at,
            updated_at,
        } = row;
        Self {
            code: Some(code),
            currency: Some(currency),
            amount: Some(amount),
            interval,
            price_list: unless(currency.to_string(), price_list),
            usage_plans: unless(Vec::new(), usage_plans.0),
            active: unless(Price::default().active, active),
            in_use: in_use.then_some(true),
            successor,
            superseded_at,
            metadata: metadata_value(metadata),
            created_at: Some(created_at),
            updated_at: Some(updated_at),
            place: String::new(),
            cleared: Vec::new(),
            package: String::new(),
        }
    }

    /// Copies the fields onto `row`. The importer itself sets the code, the package and the timestamps.
    pub fn apply(self, row: &mut Price, overlay: &mut Overlay) {
        let Self {
            code: _,
            currency,
            amount,
            interval,
            price_list,
            usage_plans,
            active,
            in_use,
            successor,
            superseded_at,
            metadata,
            created_at: _,
            updated_at: _,
            place: _,
            cleared,
            package: _,
        } = self;
        overlay.cleared = cleared;
        let was_in_currency_list = row.price_list == row.currency.code();
        overlay.required("currency", &mut row.currency, currency);
        overlay.required("amount", &mut row.amount, amount);
        row.interval = interval;
        let price_list = price_list.or_else(|| was_in_currency_list.then(|| row.currency.to_string()));
        overlay.value(&mut row.price_list, price_list, row.currency.to_string());
        overlay.value(&mut row.usage_plans.0, usage_plans, Vec::new());
        // A superseded row stays superseded and retired if the file names no successor.
        if successor.is_some() || row.successor.is_none() {
            overlay.value(&mut row.active, active, Price::default().active);
        }
        row.in_use |= in_use.unwrap_or(false) || successor.is_some();
        if successor.is_some() {
            row.successor = successor;
            row.superseded_at = superseded_at;
        }
        if row.successor.is_some() {
            overlay.need("supersededAt", row.superseded_at);
        }
        overlay.metadata(&mut row.metadata, metadata);
    }
}
