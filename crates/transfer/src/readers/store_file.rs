//! Reads a store file.

use serde::de::DeserializeOwned;

use super::Document;
use crate::{
    Report,
    file::{
        CouponRecord, CustomerRecord, EventRecord, FORMAT, GrantRecord, KeyRecord, PackageRecord, PlanRecord,
        PriceRecord, ProductRecord, StoreFile, StoreRecord, SubscriptionRecord, WindowRecord,
    },
    json,
};

/// The top-level keys of a store file.
pub const SECTIONS: &[&str] = &[
    "format",
    "store",
    "products",
    "packages",
    "pricePlans",
    "coupons",
    "customers",
    "subscriptions",
    "grants",
    "usageWindows",
    "usageEvents",
    "usageKeys",
];

pub fn read(document: &Document<'_>, report: &mut Report) -> StoreFile {
    let Document { name, members } = document;
    if let Some(format) = members.get("format").filter(|_| members.value("format") != Some(FORMAT)) {
        let newer = members.value::<u64>("format").is_some_and(|format| format > FORMAT);
        let cure =
            if newer { "it was written by a newer version, so upgrade Pricebook" } else { "write the number alone" };
        report.error(
            &format!("{name}: format"),
            format!("is {format}, but this Pricebook reads format {FORMAT}; {cure}"),
        );
        return StoreFile::default();
    }
    for (n, (key, _)) in members.0.iter().enumerate().take(100) {
        if !SECTIONS.contains(&key.as_str()) {
            report.error(&format!("{name}: {key}"), json::unknown_field(key, SECTIONS.iter().copied()));
        } else if members.0[..n].iter().any(|(earlier, _)| earlier == key) {
            report.error(&format!("{name}: {key}"), "appears twice");
        }
    }
    let place = format!("{name}: store");
    let store = members.get("store").and_then(|raw| json::record(raw, &place, report));
    let mut file = StoreFile {
        store: store.map(|store| StoreRecord { place, ..store }),
        products: list::<ProductRecord>(document, "products", report, |record| &mut record.place),
        packages: list::<PackageRecord>(document, "packages", report, |record| &mut record.place),
        price_plans: list::<PlanRecord>(document, "pricePlans", report, |record| &mut record.place),
        coupons: list::<CouponRecord>(document, "coupons", report, |record| &mut record.place),
        customers: list::<CustomerRecord>(document, "customers", report, |record| &mut record.place),
        subscriptions: list::<SubscriptionRecord>(document, "subscriptions", report, |record| &mut record.place),
        grants: list::<GrantRecord>(document, "grants", report, |record| &mut record.place),
        usage_windows: list::<WindowRecord>(document, "usageWindows", report, |record| &mut record.place),
        usage_events: list::<EventRecord>(document, "usageEvents", report, |record| &mut record.place),
        usage_keys: list::<KeyRecord>(document, "usageKeys", report, |record| &mut record.place),
        ..StoreFile::default()
    };
    for PackageRecord { code, prices, place, .. } in &mut file.packages {
        file.prices.extend(prices.take().into_iter().flatten().enumerate().map(|(n, price)| PriceRecord {
            package: code.clone().unwrap_or_default(),
            place: format!("{place}.prices[{n}]"),
            ..price
        }));
    }
    file
}

/// Parses the records of one section, and stores each record's location in the field that `place_of` selects.
fn list<T: DeserializeOwned>(
    document: &Document<'_>,
    name: &str,
    report: &mut Report,
    place_of: fn(&mut T) -> &mut String,
) -> Vec<T> {
    let items = document.members.items(document.name, name, report);
    let mut records = Vec::with_capacity(items.len());
    for (place, raw) in items {
        if let Some(mut record) = json::record(raw, &place, report) {
            *place_of(&mut record) = place;
            records.push(record);
        }
    }
    records
}
