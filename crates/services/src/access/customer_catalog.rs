//! The catalog records that a customer token may see in addition to the public catalog.

use base::{boxed, error::Result};
use entity::{
    Customer, Package, Price, PricePlan, Product, StoreId, Subscription, price, price_plan,
    subscription::{self, PriceRef},
    value::Id,
};
use storage::{Conn, Filter};

/// The catalog records that a customer's own plans, subscriptions and charges refer to. The customer may see these even
/// after they are retired.
#[derive(Clone, Debug)]
pub(super) struct CustomerCatalog {
    pub customer: Id<Customer>,
    pub prices: Vec<Id<Price>>,
    pub packages: Vec<Id<Package>>,
    pub plans: Vec<Id<PricePlan>>,
    pub products: Vec<Id<Product>>,
}

impl CustomerCatalog {
    /// Starts empty; [`Self::load`] fills in the ids.
    pub fn of(customer: Id<Customer>) -> Self {
        Self { customer, prices: Vec::new(), packages: Vec::new(), plans: Vec::new(), products: Vec::new() }
    }

    #[boxed]
    pub async fn load(&mut self, conn: Conn<'_>, store: StoreId) -> Result<()> {
        let own = Filter::all().is(subscription::Column::CustomerId, self.customer);
        let mut prices = Vec::new();
        let mut plans = Vec::new();
        for price_ref in conn.all::<Subscription>(store, &own).await?.iter().flat_map(Subscription::references) {
            match price_ref {
                PriceRef::Price(code) => prices.push(code),
                PriceRef::PricePlan(code) => plans.push(code),
            }
        }
        let prices = Filter::all().among(price::Column::Code, prices);
        let plans = Filter::any([
            Filter::all().is(price_plan::Column::CustomerId, self.customer),
            Filter::all().among(price_plan::Column::Code, plans),
        ]);
        let (prices, mut plans) =
            tokio::try_join!(conn.all::<Price>(store, &prices), conn.all::<PricePlan>(store, &plans))?;
        let usage_plans = Vec::from_iter(prices.iter().flat_map(|price| price.usage_plans.iter()));
        if !usage_plans.is_empty() {
            let listed = Filter::all().among(price_plan::Column::Code, usage_plans);
            plans.extend(conn.all::<PricePlan>(store, &listed).await?);
        }
        self.prices = prices.iter().map(|price| price.id).collect();
        self.packages = prices.iter().map(|price| price.package_id).collect();
        self.plans = plans.iter().map(|plan| plan.id).collect();
        self.products = plans.iter().map(|plan| plan.product_id).collect();
        Ok(())
    }
}
