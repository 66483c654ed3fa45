//! Detects a file's format from its content.

use super::{Document, Format, first_of, store_file, stripe};
use crate::{Report, json::Members};

/// Guesses whether the text is JSON, TOML or CSV.
pub fn syntax_of(text: &str) -> Format {
    let start = text.trim_start();
    let is_json_list = start.strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with(['{', ']']));
    let keys = store_file::top_level_keys();
    let is_toml = |line: &str| {
        let line = line.split('#').next().unwrap_or_default().trim();
        let name = line.split('=').next().unwrap_or_default().trim_matches(['[', ']', ' ', '"']);
        keys.contains(&name) && (line.contains('=') || line.starts_with('['))
    };
    if start.starts_with('{') || is_json_list {
        Format::Json
    } else if text.lines().take(1000).any(is_toml) {
        Format::Toml
    } else if start.lines().nth(1).is_some_and(|line| line.starts_with("{\"") || line.trim_end() == "{") {
        // JSON under a comment or in a Markdown fence is refused as JSON, so that the error names the line.
        Format::Json
    } else {
        Format::Csv
    }
}

/// Detects a JSON document's format from its characteristic keys. If none matches, reports why and returns `None`.
pub fn vendor_of(Document { name, members }: &Document<'_>, report: &mut Report) -> Option<Format> {
    let has = |members: &Members<'_>, keys: &[&str]| keys.iter().any(|key| members.get(key).is_some());
    let row = first_of(members, "data").unwrap_or_default();
    let package = first_of(members, "packages").unwrap_or_default();
    if has(members, &["format", "store"]) {
        Some(Format::Json)
    } else if has(members, &["object"]) || has(&row, &["object"]) {
        Some(Format::Stripe)
    } else if has(&row, &["acl_role_id"]) {
        Some(Format::Ippanel)
    } else if has(&row, &["subscription_id", "package_id"]) {
        Some(Format::Liasonpay)
    } else if has(&row, &["currencyCode", "payInAdvance", "billingInterval"]) {
        Some(Format::Fynn)
    } else if has(&package, &["id"]) && !has(&package, &["code"]) {
        Some(Format::Centra)
    } else if stripe::holds_objects(members) {
        Some(Format::Stripe)
    } else if has(members, &store_file::top_level_keys()) {
        Some(Format::Json)
    } else if members.value::<[(); 0]>("data").is_some() {
        report.warn(name, "is a response with no records");
        None
    } else {
        report.error(name, "is neither a store file nor a successful response that Pricebook knows; see --format");
        None
    }
}
