//! What a subscription may be for: the rules on its price and items.

use std::collections::{HashMap, HashSet};

use entity::{
    Coded, Customer, Kind, Price, PricePlan, StoreId,
    subscription::{Item, PriceRef, Terms},
    value::{Currency, Decimal, Id, Interval, quoted},
};
use serde::Serialize;

use super::tariff::Tariffs;
use crate::{
    access::{Caller, id_within},
    check::Check,
    db::{Conn, Filter},
    error::{Error, Reason, Result},
};

/// Terms as a caller asks for them, by id. What is absent stays as it is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize)]
pub struct TermsRequest {
    pub price: Option<Option<String>>,
    pub quantity: Option<i32>,
    pub items: Option<Vec<(String, Decimal)>>,
}

/// The prices and plans that a request names, by their ids, and whether the caller sees each.
#[derive(Clone, Debug, Default)]
pub struct RequestedPrices(HashMap<String, (String, Kind, bool)>);

impl RequestedPrices {
    pub fn terms(&self) -> impl Iterator<Item = PriceRef> {
        self.0.values().map(|(code, kind, _)| term(*kind, code))
    }

    async fn add<M: Coded>(
        &mut self,
        conn: Conn<'_>,
        caller: &Caller,
        store: StoreId,
        ids: Vec<&String>,
    ) -> Result<()> {
        let ids: Vec<Id<M>> = ids.into_iter().filter_map(|text| id_within(store, "", text).ok()).collect();
        let visible = conn.by_ids(store, &ids, &caller.visible(M::KIND)).await?;
        let hidden =
            if visible.len() < ids.len() { conn.by_ids(store, &ids, &Filter::all()).await? } else { Vec::new() };
        for (row, seen) in hidden.iter().map(|row| (row, false)).chain(visible.iter().map(|row| (row, true))) {
            self.0.insert(row.global_id().to_string(), (row.code().to_owned(), M::KIND, seen));
        }
        Ok(())
    }

    /// A hidden price or plan may be kept, but not taken on.
    fn code<M: Coded>(&self, store: StoreId, field: &str, id: &str, held: &HashSet<PriceRef>) -> Result<String> {
        id_within::<M>(store, field, id)?;
        let usable = self.0.get(id).filter(|(code, kind, seen)| *seen || held.contains(&term(*kind, code)));
        usable.map(|(code, ..)| code.clone()).ok_or_else(|| Error::not_found(field, M::KIND))
    }
}

fn term(kind: Kind, code: &str) -> PriceRef {
    if kind == Kind::Price { PriceRef::Price(code.to_owned()) } else { PriceRef::PricePlan(code.to_owned()) }
}

fn held(terms: &Terms) -> HashSet<PriceRef> {
    terms.quantities().map(|(term, _)| term).collect()
}

impl TermsRequest {
    pub async fn look_up(&self, conn: Conn<'_>, caller: &Caller, store: StoreId) -> Result<RequestedPrices> {
        let mut requested = RequestedPrices::default();
        requested.add::<Price>(conn, caller, store, self.price.iter().flatten().collect()).await?;
        requested
            .add::<PricePlan>(conn, caller, store, self.items.iter().flatten().map(|(id, _)| id).collect())
            .await?;
        Ok(requested)
    }

    /// The terms that the request makes of the current ones.
    pub fn apply(&self, store: StoreId, current: &Terms, requested: &RequestedPrices) -> Result<Terms> {
        let (mut terms, held, mut check) = (current.clone(), held(current), Check::default());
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

/// Who is to hold some terms, and what leeway they have.
pub struct TermsContext<'a> {
    pub customer: Id<Customer>,
    /// The currency that the subscription already has.
    pub currency: Option<Currency>,
    /// What may be kept although it is retired.
    pub current: &'a Terms,
    /// A mirror records another system's facts, which are never priced here.
    pub managed: bool,
}

/// Checks the terms, and gives the one currency and interval that they share.
pub fn check(terms: &Terms, tariffs: &Tariffs, context: &TermsContext<'_>) -> Result<(Currency, Interval)> {
    let mut check = Check::default();
    check.at_least("quantity", terms.quantity, context.managed.into());
    check.count("items", terms.items.len());
    let (mut currency, mut interval, mut seen) = (context.currency, None, HashSet::new());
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
        } else if let Some(own) = tariff.interval {
            let shared = *interval.get_or_insert(own);
            if own != shared {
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
