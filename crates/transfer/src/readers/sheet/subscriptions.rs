//! Reads a sheet of customers, or of subscriptions and their customers.

use std::collections::{HashMap, HashSet};

use entity::{
    subscription::SubscriptionStatus,
    value::{Instant, Money, quoted},
};

use super::{
    cells::Sheet,
    headings::{Field, key},
    prices::is_totals_label,
    table::Row,
};
use crate::{
    Report, amounts,
    file::{CustomerRecord, Mirror, Origin, StoreFile, SubscriptionRecord},
    report::within,
    spelling,
};

/// The keys of the columns that change what a subscription is charged, in ways that a sheet does not spell out.
pub const ADJUSTMENTS: &[&str] = &[
    "coupon",
    "couponid",
    "couponcode",
    "discount",
    "discountpercent",
    "taxpercent",
    "tax",
    "applicationfeepercent",
    "promocode",
    "promotioncode",
    "couponname",
    "discountamount",
    "discountcode",
    "taxrate",
    "taxamount",
    "vat",
];

/// A customer with no code of their own goes by their email address.
fn customer(sheet: &Sheet<'_>, row: &Row, place: &str, report: &mut Report) -> Option<CustomerRecord> {
    let text = |field| sheet.cell(row, field).map(str::to_owned);
    let has_codes = sheet.layout.fields.contains_key(&Field::Customer);
    let code = if has_codes { text(Field::Customer) } else { text(Field::Email).map(|email| email.to_lowercase()) };
    Some(CustomerRecord {
        code: Some(report.parsed(place, "customer", code.ok_or_else(|| "is empty".to_owned()))?),
        email: text(Field::Email),
        name: text(Field::Name),
        place: place.to_owned(),
        ..CustomerRecord::default()
    })
}

/// Reports a code that an earlier row has, and gives whether this row is the first.
fn is_first(lines: &mut HashMap<String, usize>, code: &str, (place, row): (&str, &Row), report: &mut Report) -> bool {
    let first = *lines.entry(code.to_owned()).or_insert(row.line);
    if first != row.line {
        report.error(place, format!("is {}, as line {first} is; give each one row and its own code", quoted(code)));
    }
    first == row.line
}

pub fn read_customers(sheet: &Sheet<'_>, report: &mut Report) -> StoreFile {
    let (mut file, mut lines) = (StoreFile::partial(), HashMap::new());
    for (place, row) in sheet.rows(report) {
        let Some(record) = customer(sheet, row, &place, report) else { continue };
        let is_totals = record.code.as_deref().is_some_and(|code| !key(code).is_empty() && is_totals_label(code));
        if is_totals && record.name.is_none() && record.email.as_ref().is_none_or(|email| !email.contains('@')) {
            report.warn(&place, "is a totals row, and was left out");
        } else if is_first(&mut lines, record.code.as_deref().unwrap_or_default(), (&place, row), report) {
            let created_at = sheet.time((&place, row), Field::Created, report);
            file.customers.push(CustomerRecord { created_at, ..record });
        }
    }
    file
}

fn status(cell: &str) -> Result<SubscriptionStatus, String> {
    Ok(match key(cell).as_str() {
        "active" | "live" => SubscriptionStatus::Active,
        "trialing" | "trial" | "intrial" => SubscriptionStatus::Trialing,
        "pastdue" | "overdue" => SubscriptionStatus::PastDue,
        "unpaid" | "incomplete" => SubscriptionStatus::Unpaid,
        "paused" | "onhold" => SubscriptionStatus::Paused,
        "canceled" | "cancelled" | "expired" | "ended" | "incompleteexpired" => SubscriptionStatus::Canceled,
        _ => return Err(format!("{} is not active, trialing, past due, unpaid, paused or canceled", quoted(cell))),
    })
}

pub fn read(sheet: &Sheet<'_>, report: &mut Report) -> StoreFile {
    let (mut file, mut lines, mut customers) = (StoreFile::partial(), HashMap::new(), HashSet::new());
    for (place, row) in sheet.rows(report) {
        let Some(customer) = customer(sheet, row, &place, report) else { continue };
        let owner = customer.code.clone().unwrap_or_default();
        if customers.insert(owner.clone()) {
            file.customers.push(customer);
        }
        let at = (place.as_str(), row);
        let Some(price) = sheet.cell(row, Field::Price) else {
            report.error(&within(&place, "price"), "is empty");
            continue;
        };
        let code = sheet.cell(row, Field::Subscription).map_or_else(|| format!("{owner}-{price}"), str::to_owned);
        if !is_first(&mut lines, &code, at, report) {
            continue;
        }
        let status = sheet.parsed(at, Field::Status, status, report);
        let quantity = |cell: &str| i32::try_from(spelling::whole_number(cell)?).map_err(|_| "is too large".to_owned());
        let currency = |cell: &str| amounts::currency(cell, sheet.options.currency);
        file.subscriptions.push(SubscriptionRecord {
            code: Some(code),
            customer: Some(owner),
            price: Some(price.to_owned()),
            quantity: sheet.parsed(at, Field::Quantity, quantity, report),
            currency: sheet.parsed(at, Field::Currency, currency, report),
            interval: report.parsed(&place, "interval", sheet.row_interval(row, None)).flatten(),
            status,
            billing_anchor: sheet.time(at, Field::Anchor, report),
            current_period_start: sheet.time(at, Field::PeriodStart, report),
            current_period_end: sheet.time(at, Field::PeriodEnd, report),
            trial_end: sheet.time(at, Field::TrialEnd, report),
            cancel_at_period_end: sheet.parsed(at, Field::CancelAtPeriodEnd, spelling::truth, report),
            canceled_at: canceled_at(sheet, at, status, report),
            created_at: sheet.time(at, Field::Created, report),
            mirror: Some(Box::new(mirror(sheet, row, &place, report))),
            place,
            ..SubscriptionRecord::default()
        });
    }
    file
}

/// Only a canceled subscription keeps its date of cancellation. A date that cannot be read is reported in any case.
fn canceled_at(
    sheet: &Sheet<'_>,
    at: (&str, &Row),
    status: Option<SubscriptionStatus>,
    report: &mut Report,
) -> Option<Instant> {
    let time = sheet.time(at, Field::CanceledAt, report);
    if status == Some(SubscriptionStatus::Canceled) { time } else { None }
}

fn mirror(sheet: &Sheet<'_>, row: &Row, place: &str, report: &mut Report) -> Mirror {
    let mut mirror = Mirror::new(Origin::Sheet);
    for column in ADJUSTMENTS {
        let is_set = |cell: &&str| !cell.chars().all(|c| matches!(c, '0' | '.' | ',' | '%' | '-'));
        if let Some(cell) = sheet.layout.extra(row, column).filter(is_set) {
            mirror.block(&format!("sheet.{column}"), format!("has the {column} {} in its sheet", quoted(cell)));
        }
    }
    if sheet.cell(row, Field::Status).is_some_and(|cell| key(cell) == "incomplete") {
        mirror.block("sheet.status", "is incomplete, so it was imported as UNPAID");
    }
    let is_ending = sheet.cell(row, Field::Status).map(status) == Some(Ok(SubscriptionStatus::Canceled))
        || sheet.cell(row, Field::CancelAtPeriodEnd).map(spelling::truth) == Some(Ok(true));
    if !is_ending && let Some(date) = sheet.cell(row, Field::CanceledAt) {
        mirror.block("sheet.canceledat", format!("was canceled at {}, but its status does not say so", quoted(date)));
    }
    if let Some(column) = sheet.layout.amounts.first().filter(|(position, _)| row.get(*position).is_some()) {
        let money = sheet
            .currency(row, column)
            .and_then(|currency| Ok(Money { currency, amount: sheet.amount(row, column, currency)? }));
        mirror.amount = report.parsed(place, "amount", money);
    }
    mirror
}
