//! A tariff is a price or a price plan, in the one shape that billing needs.

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
};

use base::error::{Error, Result};
use entity::{
    Customer, Package, Price, PricePlan, Product,
    discount::CouponTerms,
    price_plan::PricePlanStatus,
    subscription::{PriceRef, Terms},
    value::{Currency, Id, Instant, Interval},
};

use crate::pricing::{Fraction, Pricing};

#[derive(Debug)]
pub struct Tariff {
    pub term: PriceRef,
    /// The id of the price or plan.
    pub id: i64,
    /// The package's or product's name.
    pub description: String,
    /// The package's or product's code.
    pub owner_code: String,
    /// A plan's product.
    pub product: Option<Id<Product>>,
    pub pricing: Pricing,
    pub currency: Currency,
    pub interval: Option<Interval>,
    pub apply_trial: bool,
    pub in_advance: bool,
    pub pro_rata: bool,
    /// Whether it is a metered plan, which charges for usage and for no quantity that a subscription holds.
    pub metered: bool,
    /// A price's metered plans.
    pub usage_plans: Vec<PriceRef>,
    /// Whether the price or plan, or its package or product, is closed to new subscriptions.
    pub retired: bool,
    pub customer: Option<Id<Customer>>,
    pub in_use: bool,
    /// What subscribers move to, and from when.
    successor: Option<(PriceRef, Instant)>,
}

impl Tariff {
    pub fn of_price(price: &Price, package: &Package) -> Self {
        Self {
            term: PriceRef::Price(price.code.clone()),
            id: price.id.get(),
            description: package.name.clone(),
            owner_code: package.code.clone(),
            product: None,
            pricing: Pricing::of_price(price),
            currency: price.currency,
            interval: price.interval,
            apply_trial: true,
            in_advance: true,
            pro_rata: true,
            metered: false,
            usage_plans: price.usage_plans.iter().cloned().map(PriceRef::PricePlan).collect(),
            retired: !(price.active && package.active),
            customer: None,
            in_use: price.in_use,
            successor: price.successor.clone().map(PriceRef::Price).zip(price.superseded_at),
        }
    }

    pub fn of_plan(plan: &PricePlan, product: &Product) -> Result<Self> {
        Ok(Self {
            term: PriceRef::PricePlan(plan.code.clone()),
            id: plan.id.get(),
            description: product.name.clone(),
            owner_code: product.code.clone(),
            product: Some(product.id),
            pricing: Pricing::of_plan(plan)?,
            currency: plan.currency,
            interval: plan.billing_interval,
            apply_trial: plan.apply_trial,
            in_advance: plan.pay_in_advance && !plan.metered,
            pro_rata: plan.pro_rata,
            metered: plan.metered,
            usage_plans: Vec::new(),
            retired: plan.status != PricePlanStatus::Active || !product.active,
            customer: plan.customer_id,
            in_use: plan.in_use,
            successor: plan.successor.clone().map(PriceRef::PricePlan).zip(plan.superseded_at),
        })
    }

    pub fn is_covered_by(&self, coupon: &CouponTerms) -> bool {
        self.is_among(&coupon.packages, &coupon.products)
    }

    /// Whether a coupon with these two lists applies. One that names nothing applies to everything.
    pub fn is_among(&self, packages: &[String], products: &[String]) -> bool {
        let named = if self.product.is_some() { products } else { packages };
        named.contains(&self.owner_code) || (packages.is_empty() && products.is_empty())
    }
}

#[derive(Clone, Debug, Default)]
pub struct Tariffs(HashMap<PriceRef, Arc<Tariff>>);

impl Tariffs {
    pub fn of<'a>(
        prices: impl IntoIterator<Item = &'a Price>,
        packages: impl IntoIterator<Item = &'a Package>,
        plans: impl IntoIterator<Item = &'a PricePlan>,
        products: impl IntoIterator<Item = &'a Product>,
    ) -> Self {
        let packages: HashMap<_, _> = packages.into_iter().map(|package| (package.id, package)).collect();
        let products: HashMap<_, _> = products.into_iter().map(|product| (product.id, product)).collect();
        let prices =
            prices.into_iter().filter_map(|price| Some(Tariff::of_price(price, packages.get(&price.package_id)?)));
        let plans = plans.into_iter().filter_map(|plan| Tariff::of_plan(plan, products.get(&plan.product_id)?).ok());
        Self(prices.chain(plans).map(|tariff| (tariff.term.clone(), Arc::new(tariff))).collect())
    }

    pub fn extend(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    /// The successors that these tariffs name, and that are not among them.
    pub fn missing_successors(&self) -> Vec<PriceRef> {
        let successors = self.0.values().filter_map(|tariff| Some(tariff.successor.clone()?.0));
        successors.filter(|term| self.find(term).is_none()).collect()
    }

    /// These terms, with all their usage plans and successors.
    pub fn reached_from(&self, mut terms: Vec<PriceRef>) -> Vec<PriceRef> {
        let mut reached = BTreeSet::new();
        while let Some(term) = terms.pop() {
            if let Some(tariff) = self.find(&term).filter(|_| reached.insert(term.clone())) {
                terms.extend(tariff.usage_plans.iter().cloned().chain(tariff.successor.clone().map(|(next, _)| next)));
            }
        }
        Vec::from_iter(reached)
    }

    /// What a renewal at `at` puts in the place of `term`: the last of its successors by then, or itself.
    pub fn renewed(&self, term: &PriceRef, at: Instant) -> PriceRef {
        let successor =
            |term: &PriceRef| self.find(term)?.successor.clone().filter(|(_, from)| *from <= at).map(|(next, _)| next);
        // No cycle can be stored, but a damaged row must not hang the scheduler.
        std::iter::successors(Some(term.clone()), successor)
            .take(self.0.len() + 1)
            .last()
            .unwrap_or_else(|| term.clone())
    }

    /// These terms, and the usage plans of the prices among them.
    pub fn with_usage_plans(&self, terms: impl IntoIterator<Item = PriceRef>) -> BTreeSet<PriceRef> {
        let mut all = BTreeSet::from_iter(terms);
        all.extend(Vec::from_iter(
            all.iter().filter_map(|term| self.find(term)).flat_map(|tariff| tariff.usage_plans.clone()),
        ));
        all
    }

    /// The interval at which these terms are billed. Metered plans decide it only if there is nothing else.
    pub fn interval_of(&self, terms: &Terms) -> Option<Interval> {
        let (metered, others): (Vec<_>, Vec<_>) =
            terms.quantities().filter_map(|(term, _)| self.find(&term)).partition(|tariff| tariff.metered);
        let longest = |a: Interval, b: Interval| if Fraction::of_intervals(a, b).is_under_one() { b } else { a };
        let shared = others.iter().find_map(|tariff| tariff.interval);
        shared.or_else(|| metered.iter().filter_map(|tariff| tariff.interval).reduce(longest))
    }

    pub fn find(&self, term: &PriceRef) -> Option<&Arc<Tariff>> {
        self.0.get(term)
    }

    /// As [`Self::find`], for a price or plan that a stored subscription names and that therefore must exist.
    pub fn get(&self, term: &PriceRef) -> Result<&Arc<Tariff>> {
        self.find(term).ok_or_else(|| Error::internal(format!("{term:?} is missing or has broken terms")))
    }
}
