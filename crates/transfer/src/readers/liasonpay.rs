//! Reads saved responses of LiasonPay's two endpoints.

use std::collections::HashSet;

use billing::pricing::Cycle;
use entity::{
    subscription::SubscriptionStatus,
    value::{Currency, Decimal, Instant, Interval, IntervalUnit, Zone},
};
use serde::Deserialize;
use serde_json::json;

use super::{
    Document, Options, first_of,
    vendor::{Extra, name_store, warn_of_extra},
};
use crate::{
    Report,
    file::{CustomerRecord, PackageRecord, PriceRecord, StoreFile, SubscriptionRecord},
    json, spelling,
};

#[derive(Deserialize)]
struct Package {
    package_id: String,
    store_id: Option<String>,
    name: Option<String>,
    description: Option<String>,
    active: Option<bool>,
    prices: Option<Vec<Price>>,
    created_at: Option<String>,
    updated_at: Option<String>,
    #[serde(flatten)]
    extra: Extra,
}

#[derive(Deserialize)]
struct Price {
    price_id: Option<String>,
    #[serde(rename = "package_id")]
    _package_id: Option<String>,
    currency: Option<Currency>,
    amount: Option<Decimal>,
    /// An explicit null means a one-time price. Only an absent field takes its value from `--interval`.
    #[serde(default, deserialize_with = "present")]
    interval: Option<Option<String>>,
    interval_count: Option<i64>,
    active: Option<bool>,
    #[serde(flatten)]
    extra: Extra,
}

/// Deserializes a null as `Some(None)`, so that it can be told from an absent field.
fn present<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Option<String>>, D::Error> {
    Option::deserialize(deserializer).map(Some)
}

#[derive(Deserialize)]
struct Subscription {
    subscription_id: String,
    store_id: Option<String>,
    customer_id: String,
    price_id: Option<String>,
    status: SubscriptionStatus,
    current_period_start: String,
    current_period_end: String,
    cancel_at_period_end: Option<bool>,
    canceled_at: Option<String>,
    created_at: Option<String>,
    updated_at: Option<String>,
    #[serde(flatten)]
    extra: Extra,
}

pub fn read(document: &Document<'_>, options: &Options, report: &mut Report) -> StoreFile {
    let Document { name, members } = document;
    let mut file = StoreFile::partial();
    let mut customers = HashSet::new();
    let of_subscriptions = first_of(members, "data").is_some_and(|row| row.get("subscription_id").is_some());
    for (place, raw) in members.items(name, "data", report) {
        if !of_subscriptions {
            if let Some(package) = json::record(raw, &place, report) {
                add_package(&mut file, package, place, options, report);
            }
        } else if let Some(sub) = json::record::<Subscription>(raw, &place, report) {
            if customers.insert(sub.customer_id.clone()) {
                let code = Some(sub.customer_id.clone());
                let place = place.clone();
                file.customers.push(CustomerRecord { code, place, ..CustomerRecord::default() });
            }
            add_subscription(&mut file, sub, place, options, report);
        }
    }
    if members.value::<serde_json::Value>("meta").is_some_and(|meta| meta["has_more"] == true) {
        report.warn(name, "has_more is true; import the pages that follow it too");
    }
    // The response is newest first. Add the records oldest first, because Pricebook lists records with equal timestamps
    // in the reverse of the order in which they were added.
    file.packages.reverse();
    file.subscriptions.reverse();
    file
}

fn time(text: Option<String>, field: &str, place: &str, options: &Options, report: &mut Report) -> Option<Instant> {
    report.parsed(place, field, spelling::instant(&text?, options.date_order))
}

fn add_package(file: &mut StoreFile, package: Package, place: String, options: &Options, report: &mut Report) {
    name_store(file, package.store_id, &place, report);
    warn_of_extra(&package.extra, &place, report);
    for (n, price) in package.prices.into_iter().flatten().enumerate() {
        let place = format!("{place}.prices[{n}]");
        warn_of_extra(&price.extra, &place, report);
        let unit = price.interval.unwrap_or_else(|| options.interval.map(|interval| interval.to_string()));
        let interval = spelling::interval(&unit.unwrap_or_default(), price.interval_count);
        let interval = report.parsed(&place, "interval", interval).flatten();
        file.prices.push(PriceRecord {
            code: price.price_id,
            currency: report.parsed(&place, "currency", options.currency_or_flag(price.currency)),
            amount: price.amount,
            interval,
            price_list: options.price_list.clone(),
            active: price.active,
            package: package.package_id.clone(),
            place,
            ..PriceRecord::default()
        });
    }
    file.packages.push(PackageRecord {
        code: Some(package.package_id),
        name: package.name,
        description: package.description,
        active: package.active,
        created_at: time(package.created_at, "created_at", &place, options, report),
        updated_at: time(package.updated_at, "updated_at", &place, options, report),
        place,
        ..PackageRecord::default()
    });
}

fn add_subscription(file: &mut StoreFile, sub: Subscription, place: String, options: &Options, report: &mut Report) {
    name_store(file, sub.store_id, &place, report);
    warn_of_extra(&sub.extra, &place, report);
    let mut time = |text, field| time(text, field, &place, options, report);
    let period = (
        time(Some(sub.current_period_start), "current_period_start"),
        time(Some(sub.current_period_end), "current_period_end"),
    );
    let (Some(start), Some(end)) = period else { return };
    file.subscriptions.push(SubscriptionRecord {
        code: Some(sub.subscription_id),
        customer: Some(sub.customer_id),
        if_unlinked: Some(Box::new(json!({ "liasonpay": { "price_id": sub.price_id } }))),
        price: sub.price_id,
        currency: options.currency,
        interval: options.interval.or_else(|| interval_between(start, end)),
        status: Some(sub.status),
        current_period_start: Some(start),
        current_period_end: Some(end),
        cancel_at_period_end: sub.cancel_at_period_end,
        canceled_at: time(sub.canceled_at, "canceled_at"),
        created_at: time(sub.created_at, "created_at"),
        updated_at: time(sub.updated_at, "updated_at"),
        place,
        ..SubscriptionRecord::default()
    });
}

/// Infers a billing interval from the length of a period, in the largest unit that fits. It is needed for a
/// subscription whose price is not in the store.
fn interval_between(start: Instant, end: Instant) -> Option<Interval> {
    let days = (start.seconds_until(end) + 12 * 60 * 60) / (24 * 60 * 60);
    let units = [(IntervalUnit::Year, 365), (IntervalUnit::Month, 30), (IntervalUnit::Week, 7)];
    let mut intervals =
        units.into_iter().filter_map(|(unit, length)| Interval::new(unit, (days + length / 2) / length).ok());
    let spans = |interval: &Interval| {
        Cycle { anchor: start, interval: *interval, zone: Zone::default() }.boundary(1) == Some(end)
    };
    intervals.find(spans).or_else(|| Interval::new(IntervalUnit::Day, days.clamp(1, 1000)).ok())
}
