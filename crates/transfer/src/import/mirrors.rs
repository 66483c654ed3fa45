//! Completes the mirrors that come from Stripe or a sheet: their coupons and pauses, and the obstacles to adopting them.

use std::collections::HashSet;

use base::error::Result;
use billing::{machine::CLOCK_CHANGE_SECONDS, pricing::Cycle};
use entity::{
    Customer, Price, Subscription,
    billing_state::{BillingState, Coverage},
    coupon::CouponDuration,
    discount::{CouponTerms, HeldCoupon, Off},
    subscription::SubscriptionStatus,
    value::{Decimal, Id, Interval, IntervalUnit, Json, Money, quoted},
};
use serde_json::Value;
use storage::Filter;

use super::{CHUNK, Import, known::KnownRecords};
use crate::{
    Report,
    file::{Mirror, Origin, Redeemed, StoreFile, SubscriptionRecord},
};

/// The customer's balance due and discount in Stripe, which the reader noted in their metadata. Both affect what each
/// of their subscriptions is charged.
pub fn customer_terms(customer: &Customer) -> Option<[Value; 2]> {
    let metadata = customer.metadata.as_ref().filter(|metadata| metadata.as_str().contains("\"stripe\""))?.value();
    let terms = ["balance_due", "discount"].map(|key| metadata["stripe"][key].clone());
    terms.iter().any(|term| !term.is_null()).then_some(terms)
}

/// The price that a sheet means: the one with this code, or else the one recurring price of the package with this code
/// or name that is in the row's currency and interval.
fn price_of<'a>(record: &SubscriptionRecord, known: &'a KnownRecords) -> Result<&'a Price, String> {
    let name = record.price.as_deref().unwrap_or_default();
    if let Some(price) = known.prices.get(name) {
        return Ok(&price.row);
    }
    let packages = match known.packages.get(name) {
        Some(package) => vec![package.row.id],
        None => known.packages.rows().filter(|package| package.name == name).map(|package| package.id).collect(),
    };
    let fits = |price: &&Price| {
        packages.contains(&price.package_id)
            && price.interval.is_some_and(|own| record.interval.is_none_or(|given| given == own))
            && record.currency.is_none_or(|given| given == price.currency)
    };
    match Vec::from_iter(known.prices.rows().filter(fits))[..] {
        [price] => Ok(price),
        [] => Err(format!("{} is neither a price's code nor a package with a recurring price that fits", quoted(name))),
        [first, second, ..] => Err(format!(
            "{} could be {} or {}; give the price's code, or add `interval` and `currency` columns",
            quoted(name),
            quoted(&first.code),
            quoted(&second.code)
        )),
    }
}

/// Fills in what a sheet leaves to the catalog, and compares the sheet's amount with the price's.
pub fn complete_row(record: &mut SubscriptionRecord, mirror: &mut Mirror, known: &KnownRecords) -> Result<(), String> {
    let price = price_of(record, known)?;
    record.price = Some(price.code.clone());
    if let (None, Some(end), Some(interval)) = (record.current_period_start, record.current_period_end, price.interval)
    {
        record.current_period_start = Cycle { anchor: end, interval, zone: Default::default() }.boundary(-1);
    }
    let whole = &price.amount * Decimal::from(record.quantity.unwrap_or(1));
    let differs =
        |given: &Money| given.currency != price.currency || (given.amount != price.amount && given.amount != whole);
    if let Some(Money { currency, amount }) = mirror.amount.take().filter(differs) {
        let reason =
            format!("costs {amount} {currency} in its sheet, but its price is {} {}", price.amount, price.currency);
        mirror.block("sheet.amount", reason);
    }
    Ok(())
}

/// Changes a mirror's billing state. A state that is left blank is stored as null.
fn edit_state(row: &mut Subscription, edit: impl FnOnce(&mut BillingState)) {
    let blank = BillingState { period: Coverage::Elsewhere, ..BillingState::default() };
    let mut state = row.ledger.take().map_or_else(|| blank.clone(), |state| *state.0);
    edit(&mut state);
    row.ledger = (state != blank).then(|| Json(Box::new(state)));
}

/// Stores what the reader found. Stripe's record replaces all that an earlier import stored, and a sheet's only what
/// an earlier sheet did, because a sheet does not show everything.
pub fn apply(
    row: &mut Subscription,
    mut mirror: Mirror,
    known: &KnownRecords,
    customer: &str,
    place: &str,
    report: &mut Report,
) {
    let mut coupon = None;
    if let Some(redeemed) = mirror.discount.take() {
        match hold(&redeemed, row, known) {
            Ok(held) => coupon = held,
            Err(fault) => mirror.block("discounts", format!("has the coupon {}, {fault}", redeemed.coupon)),
        }
    }
    if !mirror.knows_customer && known.customers.get(customer).is_some_and(|slot| customer_terms(&slot.row).is_some()) {
        let field = if mirror.origin == Origin::Sheet { "sheet.customer" } else { "customer" };
        mirror.block(field, "has a customer with a balance due or a discount in Stripe; import the two together");
    }
    if row.status == SubscriptionStatus::Canceled {
        mirror.obstacles.clear();
        mirror.pause = None;
        coupon = None;
    }
    for reason in mirror.obstacles.values() {
        report.warn(place, format!("{} {reason}; it cannot be adopted", row.code));
    }
    edit_state(row, |state| {
        state.obstacles.retain(|field, _| mirror.origin == Origin::Sheet && !field.starts_with("sheet."));
        state.obstacles.extend(mirror.obstacles);
        if mirror.origin == Origin::Stripe {
            state.coupon = coupon.map(Box::new);
            state.pause = mirror.pause;
        }
    });
}

/// The coupon as the subscription holds it, or `None` if it will cover no further period.
fn hold(redeemed: &Redeemed, row: &Subscription, known: &KnownRecords) -> Result<Option<HeldCoupon>, String> {
    let coupon = known.coupons.get(&redeemed.coupon).ok_or("which is in no file; import the coupons too")?.row.clone();
    let amount = Money::find(&coupon.amounts_off, row.currency).cloned().map(Off::Amount);
    let off = coupon.percent_off.map(Off::Percent).or(amount).ok_or_else(|| {
        format!("which has no amount in {}; list the coupons with expand[]=data.currency_options", row.currency)
    })?;
    // Stripe removes a one-invoice discount once it is used, so any that is still there has not been used.
    let mut since = None;
    if coupon.duration == CouponDuration::Repeating
        && let Some(months) = coupon.months
    {
        let month = Interval::new(IntervalUnit::Month, 1)?;
        let shifted = |anchor, months| Cycle { anchor, interval: month, zone: row.time_zone }.boundary(months);
        let end = redeemed.end.or_else(|| shifted(redeemed.start?, months)).ok_or("whose start and end are unknown")?;
        if end <= row.current_period_end {
            return Ok(None);
        }
        // Billing stops a coupon a little early, to allow for a change of clocks. Stripe discounts up to the second.
        let periods = Cycle { anchor: row.billing_anchor, interval: row.interval, zone: row.time_zone };
        let is_close =
            periods.first_from(end.plus_seconds(-CLOCK_CHANGE_SECONDS)).is_some_and(|boundary| boundary < end);
        let start =
            redeemed.start.filter(|start| shifted(*start, months) == Some(end)).or_else(|| shifted(end, -months));
        since = start.map(|start| start.plus_seconds(if is_close { CLOCK_CHANGE_SECONDS } else { 0 }));
    }
    let terms = CouponTerms { code: coupon.code, off, packages: coupon.packages.0, products: coupon.products.0 };
    Ok(Some(HeldCoupon {
        terms,
        name: coupon.name,
        duration: coupon.duration,
        months: coupon.months,
        since,
        not_before: None,
    }))
}

/// Marks a stored mirror as out of date, so that it cannot be adopted. Returns the row if this changed it.
pub fn outdate(import: &mut Import<'_>, old: &Subscription, field: &str, reason: String) -> Option<Subscription> {
    let mut row = old.clone();
    edit_state(&mut row, |state| {
        state.obstacles.insert(field.to_owned(), reason);
    });
    import.changes.note(false, old, &row, Vec::new()).then_some(row)
}

/// Marks the stored mirrors of customers whose balance due or discount has changed, unless the files have them too.
pub async fn outdate_for_customers(import: &mut Import<'_>, files: &[StoreFile]) -> Result<()> {
    let customers: Vec<Id<Customer>> = std::mem::take(&mut import.changed_terms);
    if customers.is_empty() {
        return Ok(());
    }
    let given: HashSet<&str> =
        files.iter().flat_map(|file| &file.subscriptions).filter_map(|record| record.code.as_deref()).collect();
    for ids in customers.chunks(CHUNK) {
        let stored: Vec<Subscription> =
            import.txn.conn().of_customers(import.txn.store_id(), ids, &Filter::all()).await?;
        let is_stale = |row: &&Subscription| {
            !row.managed && row.status != SubscriptionStatus::Canceled && !given.contains(row.code.as_str())
        };
        let reason = "has a customer whose balance due or discount has changed in Stripe; import the two together";
        let rows = Vec::from_iter(
            stored.iter().filter(is_stale).filter_map(|row| outdate(import, row, "customer", reason.to_owned())),
        );
        for row in &rows {
            import.report.warn("subscriptions", format!("{} {reason}; it cannot be adopted", row.code));
        }
        if import.writes() {
            import.txn.put_all(&rows).await?;
        }
    }
    Ok(())
}
