//! The event types, and a store's log as a list.

use entity::{StoreId, event};

use crate::db::{
    Filter,
    page::{List, Order},
};

/// Every type of event, as noun and verbs.
pub const TYPES: &[(&str, &[&str])] = &[
    ("store", &["created", "updated", "imported", "clock_advanced"]),
    ("product", &["created", "updated", "deleted"]),
    ("package", &["created", "updated", "deleted"]),
    ("price", &["created", "updated", "deleted"]),
    ("price_plan", &["created", "updated", "deleted"]),
    ("customer", &["created", "updated", "deleted", "token_created"]),
    (
        "subscription",
        &[
            "created",
            "updated",
            "changed",
            "change_scheduled",
            "change_dropped",
            "cancel_scheduled",
            "reactivated",
            "canceled",
            "adopted",
            "trial_ended",
            "renewed",
            "renewal_failed",
            "past_due",
            "unpaid",
            "recovered",
        ],
    ),
    ("charge", &["created", "paid", "failed", "voided"]),
    ("api_key", &["created", "revoked"]),
    ("webhook", &["created", "updated", "deleted", "disabled"]),
];

/// The log in the order of commit, so that a cursor follows it without missing an event.
pub fn list(store: StoreId, types: Option<&[String]>) -> List {
    let filter = Filter::all().when(types, |filter, types| filter.among(event::Column::EventType, types));
    List::of_store(store, filter, Order::Added)
}
