//! Reads a store file.

use serde::de::DeserializeOwned;

use super::Document;
use crate::{
    Report,
    file::{FORMAT, FileList, PackageRecord, PriceRecord, StoreFile, StoreRecord},
    json,
};

/// The top-level keys of a store file.
pub fn top_level_keys() -> Vec<&'static str> {
    let mut keys = vec!["format", "store"];
    keys.extend(FileList::all().into_iter().map(FileList::key));
    keys
}

pub fn read(document: &Document<'_>, report: &mut Report) -> StoreFile {
    let Document { name, members } = document;
    if let Some(format) = members.get("format")
        && members.value("format") != Some(FORMAT)
    {
        let newer = members.value::<u64>("format").is_some_and(|format| format > FORMAT);
        let cure =
            if newer { "it was written by a newer version, so upgrade Pricebook" } else { "write the number alone" };
        report.error(
            &format!("{name}: format"),
            format!("is {format}, but this Pricebook reads format {FORMAT}; {cure}"),
        );
        return StoreFile::default();
    }
    let keys = top_level_keys();
    for (n, (key, _)) in members.0.iter().enumerate().take(100) {
        if !keys.contains(&key.as_str()) {
            report.error(&format!("{name}: {key}"), json::unknown_field(key, keys.iter().copied()));
        } else if members.0[..n].iter().any(|(earlier, _)| earlier == key) {
            report.error(&format!("{name}: {key}"), "appears twice");
        }
    }
    let place = format!("{name}: store");
    let store = members.get("store").and_then(|raw| json::record(raw, &place, report));
    let mut file = StoreFile { store: store.map(|store| StoreRecord { place, ..store }), ..StoreFile::default() };
    for list in FileList::all() {
        match list {
            FileList::Products => file.products = records(document, list, report, |record| &mut record.place),
            FileList::Packages => file.packages = records(document, list, report, |record| &mut record.place),
            FileList::PricePlans => file.price_plans = records(document, list, report, |record| &mut record.place),
            FileList::Coupons => file.coupons = records(document, list, report, |record| &mut record.place),
            FileList::Customers => file.customers = records(document, list, report, |record| &mut record.place),
            FileList::Subscriptions => file.subscriptions = records(document, list, report, |record| &mut record.place),
            FileList::Grants => file.grants = records(document, list, report, |record| &mut record.place),
            FileList::UsageWindows => file.usage_windows = records(document, list, report, |record| &mut record.place),
            FileList::UsageEvents => file.usage_events = records(document, list, report, |record| &mut record.place),
            FileList::UsageKeys => file.usage_keys = records(document, list, report, |record| &mut record.place),
        }
    }
    for PackageRecord { code, prices, place, .. } in &mut file.packages {
        for (n, price) in prices.take().unwrap_or_default().into_iter().enumerate() {
            let package = code.clone().unwrap_or_default();
            file.prices.push(PriceRecord { package, place: format!("{place}.prices[{n}]"), ..price });
        }
    }
    file
}

/// Parses the records of one list, and stores each record's location in the field that `place_of` selects.
fn records<T: DeserializeOwned>(
    document: &Document<'_>,
    list: FileList,
    report: &mut Report,
    place_of: fn(&mut T) -> &mut String,
) -> Vec<T> {
    let items = document.members.items(document.name, list.key(), report);
    let mut records = Vec::with_capacity(items.len());
    for (place, raw) in items {
        if let Some(mut record) = json::record(raw, &place, report) {
            *place_of(&mut record) = place;
            records.push(record);
        }
    }
    records
}
