//! Reads the product exports of Shopify and WooCommerce. Each variant has its own price, so each becomes a package.

use std::collections::HashMap;

use heck::ToKebabCase;

use super::{cells::Sheet, headings::Field, prices::PackageCollector, table::Row};
use crate::{
    Report,
    file::{PackageRecord, StoreFile},
    report::within,
    spelling,
};

fn has_amount(sheet: &Sheet<'_>, row: &Row) -> bool {
    sheet.layout.amounts.iter().any(|(position, _)| row.get(*position).is_some())
}

/// Only a product's first row has its title, description and status. Later rows are variants, or only images.
pub fn read_shopify(sheet: &Sheet<'_>, report: &mut Report) -> StoreFile {
    let mut collector = PackageCollector::new(sheet);
    let mut first_rows = HashMap::new();
    for (place, row) in sheet.rows(report) {
        if collector.is_totals_row(row, &place, report) {
            continue;
        }
        let Some(handle) = sheet.cell(row, Field::Package) else {
            report.error(&within(&place, "package"), "is empty");
            continue;
        };
        let first = *first_rows.entry(handle).or_insert(row);
        let options = ["option1value", "option2value", "option3value"].map(|key| sheet.layout.extra(row, key));
        let options = Vec::from_iter(options.into_iter().flatten().filter(|value| *value != "Default Title"));
        if !has_amount(sheet, row) {
            if first.line == row.line || !options.is_empty() {
                report.warn(&place, "has no price, and was left out");
            }
            continue;
        }
        let title = sheet.cell(first, Field::Name).unwrap_or(handle);
        // Signs are kept, because the sizes 1.5 and 1/5, or the grades A and A+, are different variants.
        let suffix =
            String::from_iter(options.iter().map(|value| format!("-{}", value.to_lowercase().replace(' ', "-"))));
        let status = sheet.layout.extra(first, "status").or(sheet.layout.extra(first, "published"));
        let package = PackageRecord {
            code: Some(format!("{handle}{suffix}")),
            name: Some(if options.is_empty() {
                title.to_owned()
            } else {
                format!("{title} - {}", options.join(" / "))
            }),
            description: sheet.cell(first, Field::Description).map(str::to_owned),
            active: status.map(|status| spelling::truth(status) == Ok(true) || status.eq_ignore_ascii_case("unlisted")),
            place: place.clone(),
            ..PackageRecord::default()
        };
        let code = collector.add_package(package, report);
        collector.add_prices(row, &code, &place, report);
    }
    collector.file
}

pub fn read_woocommerce(sheet: &Sheet<'_>, report: &mut Report) -> StoreFile {
    let mut collector = PackageCollector::new(sheet);
    for (place, row) in sheet.rows(report) {
        let kind = sheet.layout.extra(row, "type").unwrap_or_default().to_lowercase();
        if !has_amount(sheet, row) {
            // A variable or grouped product has no price of its own: its variations or members have rows too.
            if !kind.contains("variable") && !kind.contains("grouped") {
                report.warn(&place, "has no regular price, and was left out");
            }
            continue;
        }
        if kind.is_empty() && collector.is_totals_row(row, &place, report) {
            continue;
        }
        if kind.contains("subscription")
            && sheet.cell(row, Field::Interval).is_none()
            && sheet.options.interval.is_none()
        {
            report.error(&place, "is a subscription with no period; export its custom meta too, or pass --interval");
            continue;
        }
        if let Some(sale) = sheet.layout.extra(row, "saleprice") {
            report.warn(&place, format!("is on sale at {sale}, but its regular price was imported"));
        }
        let name = sheet.cell(row, Field::Name);
        let by_id = || sheet.layout.extra(row, "id").map(|id| format!("woocommerce-{}", id.trim_end_matches(".0")));
        let code = sheet.cell(row, Field::Package).map(str::to_owned).or_else(by_id);
        let Some(code) = code.or_else(|| name.map(ToKebabCase::to_kebab_case)) else {
            report.error(&place, "has no SKU, ID or name");
            continue;
        };
        let package = PackageRecord {
            code: Some(code),
            name: name.map(str::to_owned),
            // The export writes a line break as a backslash and an n.
            description: sheet.cell(row, Field::Description).map(|text| text.replace("\\n", "\n")),
            active: sheet.layout.extra(row, "published").map(|cell| spelling::truth(cell) == Ok(true)),
            place: place.clone(),
            ..PackageRecord::default()
        };
        let code = collector.add_package(package, report);
        collector.add_prices(row, &code, &place, report);
    }
    collector.file
}
