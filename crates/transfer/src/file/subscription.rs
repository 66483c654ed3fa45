//! A subscription in a store file. `import/subscriptions.rs` turns it back into a row.

use entity::{
    Customer, HistoryEntry, Subscription,
    billing_state::BillingState,
    subscription::{Item, SubscriptionStatus, Terms},
    value::{Currency, Decimal, Instant, Interval, Zone},
};
use serde_json::Value;

use super::{
    charge::ChargeRecord,
    history::HistoryRecord,
    mirror::Mirror,
    record::{Codes, metadata_value, record, unless},
};

record!(
    /// The fields that few subscriptions have are boxed, because a file may hold a million records.
    SubscriptionRecord {
        code: String,
        customer: String,
        price: String,
        quantity: i32,
        currency: Currency,
        interval: Interval,
        status: SubscriptionStatus,
        managed: bool,
        time_zone: Zone,
        billing_anchor: Instant,
        current_period_start: Instant,
        current_period_end: Instant,
        trial_end: Instant,
        cancel_at_period_end: bool,
        canceled_at: Instant,
        credit_balance: Box<Decimal>,
        metadata: Box<Value>,
        created_at: Instant,
        updated_at: Instant,
        items: Vec<Item>,
        pending_change: Box<Terms>,
        ledger: Box<BillingState>,
        charges: Vec<ChargeRecord>,
        history: Vec<HistoryRecord>,
    } unwritten {
        /// Where the record came from, for messages.
        place: String,
        /// Lets the price be unknown, and replaces `metadata` if it is.
        if_unlinked: Option<Box<Value>>,
        /// What Stripe or a sheet says beyond these fields.
        mirror: Option<Box<Mirror>>,
    }
);

impl SubscriptionRecord {
    pub fn from_row(
        row: Subscription,
        customers: &Codes<Customer>,
        charges: Option<Vec<ChargeRecord>>,
        history: Vec<HistoryEntry>,
    ) -> Self {
        // Leave the history out if its only entry is the one that an import would add by itself.
        let is_implied =
            matches!(&history[..], [only] if *only == HistoryEntry { id: only.id, ..HistoryEntry::on_import(&row) });
        let history = (!is_implied).then(|| history.into_iter().map(HistoryRecord::from_row).collect());
        let Subscription {
            store_id: _,
            id: _,
            code,
            customer_id,
            price_id,
            price_code,
            quantity,
            items,
            currency,
            interval,
            status,
            managed,
            time_zone,
            billing_anchor,
            current_period_start,
            current_period_end,
            trial_end,
            cancel_at_period_end,
            canceled_at,
            pending_change,
            coupon: _,
            credit_balance,
            ledger,
            due_at: _,
            metadata,
            created_at,
            updated_at,
        } = row;
        // The currency and the interval follow from the price and the items, unless a mirror has neither.
        let has_no_terms = price_id.is_none() && items.is_empty();
        Self {
            code: Some(code),
            customer: customers.get(&customer_id).cloned(),
            price: price_code,
            quantity: unless(1, quantity),
            items: unless(Vec::new(), items.0),
            currency: has_no_terms.then_some(currency),
            interval: has_no_terms.then_some(interval),
            status: Some(status),
            managed: managed.then_some(true),
            time_zone: Some(time_zone),
            billing_anchor: unless(current_period_start, billing_anchor),
            current_period_start: Some(current_period_start),
            current_period_end: Some(current_period_end),
            trial_end,
            cancel_at_period_end: cancel_at_period_end.then_some(true),
            canceled_at,
            pending_change: pending_change.map(|terms| Box::new(terms.0)),
            credit_balance: unless(Decimal::zero(), credit_balance).map(Box::new),
            ledger: ledger.map(|state| state.0),
            charges,
            history,
            metadata: metadata_value(metadata),
            created_at: Some(created_at),
            updated_at: Some(updated_at),
            place: String::new(),
            if_unlinked: None,
            mirror: None,
        }
    }
}
