//! A customer in a store file, with the entries of their credit.

use entity::{
    CreditEntry, Customer,
    credit_entry::CreditCause,
    value::{Currency, Decimal, Instant},
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    mirror::Balances,
    overlay::Overlay,
    record::{metadata_value, record, unless},
};

record!(CustomerRecord {
    code: String,
    email: String,
    name: String,
    stripe_customer_id: String,
    redeemed_coupons: Vec<String>,
    metadata: Box<Value>,
    created_at: Instant,
    updated_at: Instant,
    credit_entries: Vec<CreditRecord>,
} unwritten {
    /// The record's location in its file, for error messages.
    place: String,
    /// The fields that a partial record gives as empty.
    cleared: Vec<&'static str>,
    /// Their credit in Stripe, which their credit here follows.
    balances: Option<Box<Balances>>,
});

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct CreditRecord {
    pub currency: Currency,
    pub amount: Decimal,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<CreditCause>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    pub created_at: Option<Instant>,
}

impl CreditRecord {
    fn from_row(row: CreditEntry) -> Self {
        let CreditEntry { store_id: _, customer_id: _, id: _, currency, amount, cause, reason, created_at } = row;
        Self { currency, amount, cause: unless(CreditCause::Adjustment, cause), reason, created_at: Some(created_at) }
    }
}

impl CustomerRecord {
    pub fn from_row(row: Customer, entries: Vec<CreditEntry>) -> Self {
        let Customer {
            store_id: _,
            id: _,
            code,
            email,
            email_folded: _,
            name,
            search: _,
            credit: _,
            coupons,
            stripe_customer_id,
            metadata,
            created_at,
            updated_at,
        } = row;
        Self {
            code: Some(code),
            email,
            name,
            stripe_customer_id,
            redeemed_coupons: unless(Vec::new(), coupons.0),
            metadata: metadata_value(metadata),
            created_at: Some(created_at),
            updated_at: Some(updated_at),
            credit_entries: (!entries.is_empty()).then(|| entries.into_iter().map(CreditRecord::from_row).collect()),
            place: String::new(),
            cleared: Vec::new(),
            balances: None,
        }
    }

    /// Copies the fields onto `row`. The importer itself sets the code, the credit and the timestamps.
    pub fn apply(self, row: &mut Customer, overlay: &mut Overlay) {
        let Self {
            code: _,
            email,
            name,
            stripe_customer_id,
            redeemed_coupons,
            metadata,
            created_at: _,
            updated_at: _,
            credit_entries: _,
            place: _,
            cleared,
            balances: _,
        } = self;
        overlay.cleared = cleared;
        overlay.clearable("email", &mut row.email, email);
        overlay.clearable("name", &mut row.name, name);
        // Checkout sets this too, so a file that does not know it must not clear it.
        row.stripe_customer_id = stripe_customer_id.or(row.stripe_customer_id.take());
        for coupon in redeemed_coupons.into_iter().flatten() {
            if !row.coupons.contains(&coupon) {
                row.coupons.push(coupon);
            }
        }
        overlay.metadata(&mut row.metadata, metadata.map(|value| *value));
    }
}
