//! What a subscriber gets from each price and plan.

use std::{collections::HashMap, sync::Arc};

use entity::{PackageItem, Price, PricePlan, Product, subscription::PriceRef, value::Id};

#[derive(Debug, Default)]
pub struct Offer {
    /// A price's package items. A plan that is not metered counts as one item, which gives the plan's quantity.
    pub items: Vec<PackageItem>,
    /// A price's usage plans, or a metered plan itself.
    pub metered: Vec<MeteredPlan>,
}

#[derive(Clone, Debug)]
pub struct MeteredPlan {
    pub code: String,
    pub product: Id<Product>,
    pub apply_trial: bool,
}

impl MeteredPlan {
    fn of(plan: &PricePlan) -> Self {
        Self { code: plan.code.clone(), product: plan.product_id, apply_trial: plan.apply_trial }
    }
}

impl Offer {
    pub(crate) fn products(&self) -> impl Iterator<Item = Id<Product>> {
        self.items.iter().map(|item| item.product_id).chain(self.metered.iter().map(|plan| plan.product))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Offers(pub HashMap<PriceRef, Arc<Offer>>);

impl Offers {
    pub fn of(prices: &[Price], items: &[PackageItem], plans: &[PricePlan]) -> Self {
        let of_price = |price: &Price| Offer {
            items: items.iter().filter(|item| item.package_id == price.package_id).cloned().collect(),
            metered: plans.iter().filter(|plan| price.usage_plans.contains(&plan.code)).map(MeteredPlan::of).collect(),
        };
        let of_plan = |plan: &PricePlan| {
            if plan.metered {
                Offer { metered: vec![MeteredPlan::of(plan)], ..Offer::default() }
            } else {
                let item = PackageItem { product_id: plan.product_id, ..PackageItem::default() };
                Offer { items: vec![item], ..Offer::default() }
            }
        };
        let prices = prices.iter().map(|price| (PriceRef::Price(price.code.clone()), Arc::new(of_price(price))));
        let plans = plans.iter().map(|plan| (PriceRef::PricePlan(plan.code.clone()), Arc::new(of_plan(plan))));
        Self(prices.chain(plans).collect())
    }
}
