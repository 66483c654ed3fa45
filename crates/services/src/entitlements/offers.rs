//! Reads what a subscriber gets from each price and plan.

use base::{boxed, error::Result};
use billing::entitlements::Offers;
use entity::{PackageItem, Price, PricePlan, StoreId, package_item, subscription::PriceRef};
use storage::{Conn, Filter};

/// Reads these terms in three statements at most.
#[boxed]
pub async fn load(conn: Conn<'_>, store: StoreId, terms: &[PriceRef]) -> Result<Offers> {
    let (prices, mut plans) = PriceRef::split(terms);
    let prices: Vec<Price> = conn.by_codes(store, &prices, &Filter::all()).await?;
    plans.extend(prices.iter().flat_map(|price| price.usage_plans.iter().map(String::as_str)));
    let plans: Vec<PricePlan> = conn.by_codes(store, &plans, &Filter::all()).await?;
    let packages = prices.iter().map(|price| price.package_id.into()).collect();
    let mut items: Vec<PackageItem> = conn.by(store, package_item::Column::PackageId, packages, &Filter::all()).await?;
    items.sort_by_key(|item| item.position);
    Ok(Offers::of(&prices, &items, &plans))
}
