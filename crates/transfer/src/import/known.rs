//! Imports the records that others refer to, and keeps them in memory so that those references can be resolved.

use std::collections::BTreeSet;

use base::error::Result;
use billing::tariff::Tariffs;
use entity::{Coupon, Customer, Package, Price, PricePlan, Product, subscription::PriceRef};

use super::{Import, catalog, coupons, customers, packages, staging::Staged};
use crate::file::StoreFile;

/// The store's whole catalog, its coupons, and the customers that the files name.
pub struct KnownRecords {
    pub customers: Staged<Customer>,
    pub tariffs: Tariffs,
    pub products: Staged<Product>,
    pub packages: Staged<Package>,
    pub prices: Staged<Price>,
    pub coupons: Staged<Coupon>,
    plans: Staged<PricePlan>,
}

impl KnownRecords {
    pub async fn apply(import: &mut Import<'_>, files: &mut [StoreFile]) -> Result<Self> {
        let products = catalog::products(import, files).await?;
        let (packages, items) = packages::apply(import, files, &products).await?;
        let prices = catalog::prices(import, files, &packages).await?;
        let customers = customers::apply(import, files).await?;
        let plans = catalog::plans(import, files, &products, &customers).await?;
        let coupons = coupons::apply(import, files, &packages, &products).await?;
        catalog::check_meters(import, &products, &items, &prices, &plans);
        let tariffs = Tariffs::of(prices.rows(), packages.rows(), plans.rows(), products.rows());
        Ok(Self { customers, tariffs, products, packages, prices, coupons, plans })
    }

    /// Sets `in_use` on the prices and plans that imported subscriptions use, writing only those that lacked it.
    pub async fn mark_in_use(&self, import: &mut Import<'_>, used: BTreeSet<PriceRef>) -> Result<()> {
        let (mut prices, mut plans) = (Vec::new(), Vec::new());
        for price_ref in &self.tariffs.with_usage_plans(used) {
            match price_ref {
                PriceRef::Price(code) => {
                    if let Some(slot) = self.prices.get(code)
                        && !slot.row.in_use
                    {
                        prices.push(Price { in_use: true, ..slot.row.clone() });
                    }
                }
                PriceRef::PricePlan(code) => {
                    if let Some(slot) = self.plans.get(code)
                        && !slot.row.in_use
                    {
                        plans.push(PricePlan { in_use: true, ..slot.row.clone() });
                    }
                }
            }
        }
        if import.writes() {
            import.txn.put_all(&prices).await?;
            import.txn.put_all(&plans).await?;
        }
        Ok(())
    }
}
