//! Reads prices and plans in the shape that billing needs.

use std::collections::BTreeSet;

use base::{boxed, error::Result};
use billing::tariff::Tariffs;
use entity::{Price, PricePlan, StoreId, subscription::PriceRef};
use storage::{Conn, Filter};

/// Reads these terms, with their usage plans and successors. One that is missing or unusable is left out, so that it
/// fails only the subscriptions that need it.
#[boxed]
pub async fn load(conn: Conn<'_>, store: StoreId, terms: &[PriceRef]) -> Result<Tariffs> {
    let mut tariffs = load_listed(conn, store, terms).await?;
    let mut sought = BTreeSet::new();
    loop {
        let mut missing = tariffs.missing_successors();
        missing.retain(|term| sought.insert(term.clone()));
        if missing.is_empty() {
            return Ok(tariffs);
        }
        tariffs.extend(load_listed(conn, store, &missing).await?);
    }
}

/// Reads these terms and their usage plans, in four statements at most.
async fn load_listed(conn: Conn<'_>, store: StoreId, terms: &[PriceRef]) -> Result<Tariffs> {
    let (prices, mut plans) = PriceRef::split(terms);

    let prices: Vec<Price> = conn.by_codes(store, &prices, &Filter::all()).await?;
    plans.extend(prices.iter().flat_map(|price| price.usage_plans.iter().map(String::as_str)));
    let plans: Vec<PricePlan> = conn.by_codes(store, &plans, &Filter::all()).await?;
    let package_ids: Vec<_> = prices.iter().map(|price| price.package_id).collect();
    let product_ids: Vec<_> = plans.iter().map(|plan| plan.product_id).collect();
    let packages = conn.by_ids(store, &package_ids, &Filter::all()).await?;
    let products = conn.by_ids(store, &product_ids, &Filter::all()).await?;
    Ok(Tariffs::of(&prices, &packages, &plans, &products))
}
