//! Turns the ids in a caller's request into terms.

use std::collections::{HashMap, HashSet};

use base::{
    check::Check,
    error::{Error, Result},
    ids::id_within,
};
use entity::{
    Coded, Kind, Price, PricePlan, StoreId,
    subscription::{Item, PriceRef, Terms},
    value::Decimal,
};
use serde::Serialize;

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
    pub(crate) fn of(prices: &[Price], plans: &[PricePlan]) -> Self {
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
    pub(crate) fn visible<M: Coded>(&self, store: StoreId, field: &str, id: &str) -> Result<String> {
        self.code::<M>(store, field, id, &HashSet::new())
    }

    /// The code of the price or plan with this id. One that the caller cannot see is allowed only if it is already
    /// held.
    fn code<M: Coded>(&self, store: StoreId, field: &str, id: &str, held: &HashSet<PriceRef>) -> Result<String> {
        id_within::<M>(store, field, id)?;
        match self.0.get(id) {
            Some(requested) if requested.is_visible || held.contains(&requested.term) => {
                Ok(requested.term.code().to_owned())
            }
            _ => Err(Error::not_found(field, M::KIND)),
        }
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
            terms.price = match price {
                Some(id) => check.keep(requested.code::<Price>(store, "priceId", id, &held)),
                None => None,
            };
        }
        terms.quantity = self.quantity.unwrap_or(terms.quantity);
        if let Some(items) = &self.items {
            check.count("items", items.len());
            terms.items.clear();
            for (n, (id, quantity)) in items.iter().enumerate() {
                let code = requested.code::<PricePlan>(store, &format!("items.{n}.pricePlanId"), id, &held);
                if let Some(price_plan) = check.keep(code) {
                    terms.items.push(Item { price_plan, quantity: quantity.clone() });
                }
            }
        }
        check.finish()?;
        Ok(terms)
    }
}
