//! Converts a Stripe subscription to a mirror: a subscription that Pricebook records but does not bill.

use entity::{
    subscription::{Item, SubscriptionStatus},
    value::Instant,
};
use serde::Deserialize;

use super::{Customer, Expandable, Reader, Unix, metadata, price::Price, warn_of};
use crate::transfer::{Report, file::SubscriptionRecord, readers::vendor::Extra};

/// Subscription fields that Pricebook cannot represent. Each one that is set causes a warning.
const UNREPRESENTED: &[&str] = &[
    "discount",
    "discounts",
    "default_tax_rates",
    "tax_percent",
    "automatic_tax",
    "pause_collection",
    "schedule",
    "pending_update",
    "billing_thresholds",
    "application_fee_percent",
];

#[derive(Deserialize)]
pub struct Subscription {
    id: String,
    customer: Expandable<Customer>,
    status: String,
    items: Option<Items>,
    // In Stripe's oldest API versions, a subscription has one plan and no items.
    plan: Option<Price>,
    quantity: Option<i32>,
    // Since API version 2025-03-31 the period is on the items instead.
    current_period_start: Option<Unix>,
    current_period_end: Option<Unix>,
    billing_cycle_anchor: Option<Unix>,
    trial_end: Option<Unix>,
    cancel_at_period_end: Option<bool>,
    cancel_at: Option<Unix>,
    canceled_at: Option<Unix>,
    ended_at: Option<Unix>,
    created: Option<Unix>,
    metadata: Option<Extra>,
    #[serde(flatten)]
    rest: Extra,
}

#[derive(Deserialize)]
struct Items {
    data: Vec<StripeItem>,
    #[serde(default)]
    has_more: bool,
}

#[derive(Default, Deserialize)]
struct StripeItem {
    price: Option<Price>,
    plan: Option<Price>,
    quantity: Option<i32>,
    current_period_start: Option<Unix>,
    current_period_end: Option<Unix>,
    #[serde(flatten)]
    rest: Extra,
}

/// Converts a Stripe status. One that Pricebook lacks becomes the nearest status, with a warning.
fn status(name: &str, id: &str, place: &str, report: &mut Report) -> Option<SubscriptionStatus> {
    let nearest = match name {
        "incomplete" | "paused" => SubscriptionStatus::Unpaid,
        "incomplete_expired" => SubscriptionStatus::Canceled,
        ours => return report.parsed(place, "status", ours.parse()),
    };
    report.warn(place, format!("{id} is {name}, which was imported as {nearest}"));
    Some(nearest)
}

/// Whether `cancel_at` falls on or before the period's `end`. Stripe can schedule a cancellation for any time, but
/// Pricebook only for the end of the current period, so any other time causes a warning.
fn cancels_by(end: Instant, cancel_at: Option<Unix>, id: &str, place: &str, report: &mut Report) -> bool {
    let Some(Unix(at)) = cancel_at else { return false };
    if at != end {
        let outcome =
            if at < end { "it was imported as cancelling at the period's end" } else { "that was not imported" };
        report.warn(place, format!("{id} has `cancel_at` {at}, which is not the end of its period; {outcome}"));
    }
    at <= end
}

impl Reader {
    pub(super) fn subscription(&mut self, sub: Subscription, place: &str, report: &mut Report) {
        let id = &sub.id;
        warn_of(&sub.rest, UNREPRESENTED, id, place, report);
        if sub.items.as_ref().is_some_and(|items| items.has_more) {
            report.warn(place, format!("{id} has more items than the response lists (has_more)"));
        }
        let items = match sub.items {
            Some(items) => items.data,
            None => vec![StripeItem { plan: sub.plan, quantity: sub.quantity, ..StripeItem::default() }],
        };
        let start = sub.current_period_start.or(items.first().and_then(|item| item.current_period_start));
        let end = sub.current_period_end.or(items.first().and_then(|item| item.current_period_end));
        let Some((Unix(start), Unix(end))) = start.zip(end) else {
            return report.error(
                place,
                format!("{id} has no current_period_start and current_period_end, on itself or on its items"),
            );
        };
        let Some(status) = status(&sub.status, id, place, report) else { return };
        let canceled = status == SubscriptionStatus::Canceled;
        let scheduled = !canceled && cancels_by(end, sub.cancel_at, id, place, report);
        let mut record = SubscriptionRecord {
            customer: Some(self.customer(sub.customer, place, report)),
            quantity: Some(1),
            status: Some(status),
            billing_anchor: sub.billing_cycle_anchor.map(|at| at.0),
            current_period_start: Some(start),
            current_period_end: Some(end),
            trial_end: sub.trial_end.map(|at| at.0),
            cancel_at_period_end: Some(scheduled || sub.cancel_at_period_end == Some(true)),
            // Prefer `ended_at`, because Stripe's `canceled_at` is when the cancellation was requested.
            canceled_at: sub.ended_at.or(sub.canceled_at).filter(|_| canceled).map(|at| at.0),
            metadata: metadata(sub.metadata, &sub.rest, &["description"]).map(Box::new),
            created_at: sub.created.map(|at| at.0),
            place: place.to_owned(),
            ..SubscriptionRecord::default()
        };
        let mut plans = Vec::new();
        for (n, item) in items.into_iter().enumerate() {
            let place = format!("{place}.items.data[{n}]");
            warn_of(&item.rest, &["discounts", "tax_rates", "billing_thresholds"], id, &place, report);
            let Some(price) = item.price.or(item.plan) else { return report.error(&place, "has no price") };
            let known = self.price(price, false, &place, report);
            // The response does not include usage, so a metered item defaults to a quantity of 0, and any other to 1.
            let quantity = item.quantity.unwrap_or(i32::from(!known.price.is_metered()));
            if n == 0 && known.price.is_plain() {
                known.as_price = true;
                record.price = Some(known.price.id.clone());
                record.quantity = Some(quantity);
            } else {
                known.as_plan = true;
                plans.push(Item { price_plan: known.price.id.clone(), quantity: quantity.into() });
            }
        }
        self.file.subscriptions.push(SubscriptionRecord { code: Some(sub.id), items: Some(plans), ..record });
    }
}
