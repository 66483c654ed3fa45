//! The rules that a subscription's price and items must meet.

use std::collections::HashSet;

use base::{
    check::Check,
    error::{Error, Reason, Result},
};
use entity::{
    Customer,
    subscription::{PriceRef, Terms},
    value::{Currency, Id, Interval, quoted},
};

use crate::{pricing::Fraction, tariff::Tariffs};

/// The subscription that some terms are checked for.
pub struct TermsContext<'a> {
    pub customer: Id<Customer>,
    /// The currency that the subscription already has.
    pub currency: Option<Currency>,
    /// The terms that it already has. It may keep a price or plan from these even if that is retired.
    pub current: &'a Terms,
    /// False for a mirror, whose quantities are never priced here and so need not fit their plans' tiers.
    pub managed: bool,
}

/// Checks the terms, and gives the one currency and interval that they share.
pub fn check(terms: &Terms, tariffs: &Tariffs, context: &TermsContext<'_>) -> Result<(Currency, Interval)> {
    let mut check = Check::default();
    let least_quantity = if context.managed { 1 } else { 0 };
    check.at_least("quantity", terms.quantity, least_quantity);
    check.count("items", terms.items.len());
    let mut currency = context.currency;
    let interval = tariffs.interval_of(terms);
    let mut metered_products = HashSet::new();
    let mut seen = HashSet::new();
    let first_item = usize::from(terms.price.is_some());
    for (n, (term, quantity)) in terms.quantities().enumerate() {
        let (noun, code, item_path) = match &term {
            PriceRef::Price(code) => ("price", code, None),
            PriceRef::PricePlan(code) => ("price plan", code, Some(format!("items.{}", n - first_item))),
        };
        let field = match &item_path {
            Some(path) => format!("{path}.pricePlanId"),
            None => "priceId".to_owned(),
        };
        let Some(tariff) = tariffs.find(&term) else {
            check.refuse(Reason::NotFound, field, format!("there is no {noun} with the code {}", quoted(code)));
            continue;
        };
        let mut refuse = |fault: &str| check.invalid(&field, format!("the {noun} {} {fault}", quoted(code)));
        let currency = *currency.get_or_insert(tariff.currency);
        if !seen.insert(term.clone()) {
            refuse("is listed twice; give it once, with the whole quantity");
        } else if tariff.customer.is_some_and(|customer| customer != context.customer) {
            refuse("is for another customer");
        } else if tariff.retired && !context.current.quantities().any(|(kept, _)| kept == term) {
            refuse("is retired, and takes no new subscriptions");
        } else if tariff.currency != currency {
            refuse(&format!("is in {}, but the subscription is in {currency}", tariff.currency));
        } else if tariff.metered && !metered_products.insert(tariff.product) {
            refuse("prices the usage of a product that an earlier item prices already");
        } else if let Some(own) = tariff.interval
            && let Some(shared) = interval
        {
            let fits = if tariff.metered { !Fraction::of_intervals(shared, own).is_under_one() } else { own == shared };
            if !fits {
                refuse(&format!("is billed every {own}, but the rest of the subscription every {shared}"));
            }
        } else {
            refuse("is one-time: it has no interval, so it cannot be subscribed to");
        }
        if let Some(path) = item_path {
            if context.managed {
                check.keep(tariff.pricing.quote(&quantity).map_err(|error| error.under(&path)));
            } else {
                check.number(format_args!("{path}.quantity"), &quantity);
            }
        }
    }
    check.finish()?;
    match (currency, interval) {
        (Some(currency), Some(interval)) => Ok((currency, interval)),
        _ => Err(Error::invalid("priceId", "a subscription needs a price, items or both")),
    }
}
