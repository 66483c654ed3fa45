//! What a subscription may be for: the rules on its price and items.

use std::collections::{HashMap, HashSet};

use base::{
    check::Check,
    error::{Error, Reason, Result},
    ids::id_within,
};
use entity::{
    Coded, Customer, Kind, Price, PricePlan, StoreId,
    subscription::{Item, PriceRef, Terms},
    value::{Currency, Decimal, Id, Interval, quoted},
};
use serde::Serialize;

use crate::{pricing::Fraction, tariff::Tariffs};

/// Terms as a caller asks for them, by id. What is absent stays as it is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize)]
pub struct TermsRequest {
    pub price: Option<Option<String>>,
    pub quantity: Option<i32>,
    pub items: Option<Vec<(String, Decimal)>>,
}

/// The prices and plans that a request names, by their ids, and whether the caller sees each.
#[derive(Clone, Debug, Default)]
pub struct RequestedPrices(HashMap<String, RequestedPrice>);

#[derive(Clone, Debug)]
struct RequestedPrice {
    term: PriceRef,
    is_visible: bool,
}

impl RequestedPrices {
    #[cfg(test)]
    pub fn of(prices: &[Price], plans: &[PricePlan]) -> Self {
        fn entry<M: Coded>(row: &M) -> (String, RequestedPrice) {
            (row.global_id().to_string(), RequestedPrice { term: term(M::KIND, row.code()), is_visible: true })
        }
        Self(prices.iter().map(entry).chain(plans.iter().map(entry)).collect())
    }

    pub fn terms(&self) -> impl Iterator<Item = PriceRef> {
        self.0.values().map(|requested| requested.term.clone())
    }

    /// Adds a price or a plan, in place of any earlier entry for it.
    pub fn insert<M: Coded>(&mut self, row: &M, is_visible: bool) {
        self.0.insert(row.global_id().to_string(), RequestedPrice { term: term(M::KIND, row.code()), is_visible });
    }

    /// The code of the price or plan with this id, which the caller must see.
    pub(super) fn visible<M: Coded>(&self, store: StoreId, field: &str, id: &str) -> Result<String> {
        self.code::<M>(store, field, id, &HashSet::new())
    }

    /// The code of the price or plan with this id. One that the caller cannot see is allowed only if it is already held.
    fn code<M: Coded>(&self, store: StoreId, field: &str, id: &str, held: &HashSet<PriceRef>) -> Result<String> {
        id_within::<M>(store, field, id)?;
        let usable = self.0.get(id).filter(|requested| requested.is_visible || held.contains(&requested.term));
        Ok(usable.ok_or_else(|| Error::not_found(field, M::KIND))?.term.code().to_owned())
    }
}

fn term(kind: Kind, code: &str) -> PriceRef {
    if kind == Kind::Price { PriceRef::Price(code.to_owned()) } else { PriceRef::PricePlan(code.to_owned()) }
}

fn held(terms: &Terms) -> HashSet<PriceRef> {
    terms.quantities().map(|(term, _)| term).collect()
}

impl TermsRequest {
    /// The current terms with this request applied to them.
    pub fn apply(&self, store: StoreId, current: &Terms, requested: &RequestedPrices) -> Result<Terms> {
        let mut terms = current.clone();
        let held = held(current);
        let mut check = Check::default();
        if let Some(price) = &self.price {
            terms.price =
                price.as_ref().and_then(|id| check.keep(requested.code::<Price>(store, "priceId", id, &held)));
        }
        terms.quantity = self.quantity.unwrap_or(terms.quantity);
        if let Some(items) = &self.items {
            check.count("items", items.len());
            let found = items.iter().enumerate().filter_map(|(n, (id, quantity))| {
                let code = requested.code::<PricePlan>(store, &format!("items.{n}.pricePlanId"), id, &held);
                Some(Item { price_plan: check.keep(code)?, quantity: quantity.clone() })
            });
            terms.items = found.collect();
        }
        check.finish().map(|()| terms)
    }
}

/// Applies the difference between `old` and `new` to the terms that are pending for the period's end.
///
/// Going from 5 seats to 6 gives the pending terms 6 seats too, even if they put the seats on another plan of the same
/// product. An item that the pending terms drop stays dropped.
pub fn carry_over(old: &Terms, new: &Terms, mut pending: Terms, tariffs: &Tariffs) -> Terms {
    if new.price != old.price {
        pending.price.clone_from(&new.price);
    }
    if new.quantity != old.quantity {
        pending.quantity = new.quantity;
    }
    let has = |terms: &Terms, item: &Item| terms.items.iter().any(|held| held.price_plan == item.price_plan);
    let product =
        |item: &Item| tariffs.find(&PriceRef::PricePlan(item.price_plan.clone())).map(|tariff| tariff.product);
    let counterpart = |pending: &Terms, item: &Item| {
        let same_plan = pending.items.iter().position(|other| other.price_plan == item.price_plan);
        let is_successor = |other: &Item| has(old, item) && !has(old, other) && product(other) == product(item);
        same_plan.or_else(|| pending.items.iter().position(is_successor))
    };
    for removed in old.items.iter().filter(|item| !has(new, item)) {
        if let Some(position) = counterpart(&pending, removed) {
            pending.items.remove(position);
        }
    }
    for changed in new.items.iter().filter(|item| !old.items.contains(item)) {
        match counterpart(&pending, changed) {
            Some(position) => pending.items[position].quantity = changed.quantity.clone(),
            None if has(old, changed) => {}
            None => pending.items.push(changed.clone()),
        }
    }
    pending
}

/// The subscription that some terms are checked for.
pub struct TermsContext<'a> {
    pub customer: Id<Customer>,
    /// The currency that the subscription already has.
    pub currency: Option<Currency>,
    /// The terms that it already has. It may keep a price or plan of these although that is retired.
    pub current: &'a Terms,
    /// False for a mirror, whose quantities are never priced here and so need not fit their plans' tiers.
    pub managed: bool,
}

/// Checks the terms, and gives the one currency and interval that they share.
pub fn check(terms: &Terms, tariffs: &Tariffs, context: &TermsContext<'_>) -> Result<(Currency, Interval)> {
    let mut check = Check::default();
    check.at_least("quantity", terms.quantity, context.managed.into());
    check.count("items", terms.items.len());
    let mut currency = context.currency;
    let interval = tariffs.interval_of(terms);
    let mut metered_products = HashSet::new();
    let mut seen = HashSet::new();
    let first_item = usize::from(terms.price.is_some());
    for (n, (term, quantity)) in terms.quantities().enumerate() {
        let (noun, code, place) = match &term {
            PriceRef::Price(code) => ("price", code, String::new()),
            PriceRef::PricePlan(code) => ("price plan", code, format!("items.{}.", n - first_item)),
        };
        let field = if place.is_empty() { "priceId".to_owned() } else { format!("{place}pricePlanId") };
        let Some(tariff) = tariffs.find(&term) else {
            check.refuse(Reason::NotFound, field, format!("there is no {noun} with the code {}", quoted(code)));
            continue;
        };
        let mut refuse = |fault: &str| check.invalid(&field, format!("the {noun} {} {fault}", quoted(code)));
        let currency = *currency.get_or_insert(tariff.currency);
        if !seen.insert(term.clone()) {
            refuse("is listed twice; give it once, with the whole quantity");
        } else if tariff.customer.is_some_and(|owner| owner != context.customer) {
            refuse("is for another customer");
        } else if tariff.retired && !context.current.quantities().any(|(kept, _)| kept == term) {
            refuse("is retired, and takes no new subscriptions");
        } else if tariff.currency != currency {
            refuse(&format!("is in {}, but the subscription is in {currency}", tariff.currency));
        } else if tariff.metered && !metered_products.insert(tariff.product) {
            refuse("prices the usage of a product that an earlier item prices already");
        } else if let Some((own, shared)) = tariff.interval.zip(interval) {
            let fits = if tariff.metered { !Fraction::of_intervals(shared, own).is_under_one() } else { own == shared };
            if !fits {
                refuse(&format!("is billed every {own}, but the rest of the subscription every {shared}"));
            }
        } else {
            refuse("is one-time: it has no interval, so it cannot be subscribed to");
        }
        if !place.is_empty() && context.managed {
            check.keep(tariff.pricing.quote(&quantity).map_err(|error| error.under(place.trim_end_matches('.'))));
        } else if !place.is_empty() {
            check.number(format_args!("{place}quantity"), &quantity);
        }
    }
    check.finish()?;
    currency.zip(interval).ok_or_else(|| Error::invalid("priceId", "a subscription needs a price, items or both"))
}
