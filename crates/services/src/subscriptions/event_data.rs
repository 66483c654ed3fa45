//! The `data` of the events about subscriptions, charges and usage thresholds, as webhooks deliver it.

use billing::account::Threshold;
use entity::{Charge, Customer, Record, Subscription, subscription::SubscriptionStatus, value::Instant};
use serde_json::{Value, json};

/// The status and the period are those at the time of the event. `sub` may have changed again since.
pub fn of_subscription(
    customer: &Customer,
    sub: &Subscription,
    status: SubscriptionStatus,
    period_start: Instant,
    period_end: Instant,
) -> Value {
    json!({
        "code": sub.code,
        "customerId": customer.global_id().to_string(),
        "customer": customer.code,
        "status": status,
        "currentPeriodStart": period_start,
        "currentPeriodEnd": period_end,
    })
}

/// This is all that an application needs in order to collect the charge.
pub fn of_charge(customer: &Customer, sub: &Subscription, charge: &Charge) -> Value {
    json!({
        "code": charge.code,
        "subscription": sub.code,
        "customerId": customer.global_id().to_string(),
        "customer": customer.code,
        "reason": charge.reason,
        "status": charge.status,
        "currency": charge.bill.currency,
        "total": charge.bill.total(),
        "amountDue": charge.bill.amount_due(),
        "amountDueMinor": charge.bill.amount_due_minor(),
    })
}

pub fn of_threshold(customer: &Customer, threshold: &Threshold) -> Value {
    let (start, end) = threshold.window;
    json!({
        "code": customer.code,
        "product": threshold.product,
        "percent": threshold.percent,
        "used": threshold.used,
        "limit": threshold.limit,
        "windowStart": start,
        "resetsAt": end,
    })
}
