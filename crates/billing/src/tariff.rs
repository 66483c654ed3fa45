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
    pub(crate) term: PriceRef,
    /// The id of the price or plan.
    pub id: i64,
    /// The package's or product's name.
    pub(crate) description: String,
    /// A coupon that is limited to some packages or products names them by this code.
    package_or_product_code: String,
    /// A plan's product.
    pub product: Option<Id<Product>>,
    pub pricing: Pricing,
    pub currency: Currency,
    pub interval: Option<Interval>,
    pub(crate) apply_trial: bool,
    pub in_advance: bool,
    pub(crate) pro_rata: bool,
    /// Whether it is a metered plan, which charges for usage instead of a quantity.
    pub metered: bool,
    /// A price's metered plans.
    pub(crate) usage_plans: Vec<PriceRef>,
    /// Whether the price or plan, or its package or product, is closed to new subscriptions.
    pub(crate) retired: bool,
    pub(crate) customer: Option<Id<Customer>>,
    pub in_use: bool,
    successor: Option<Successor>,
}

/// The price or plan that subscribers move to when they renew at `from` or later.
#[derive(Debug)]
struct Successor {
    term: PriceRef,
    from: Instant,
}

impl Successor {
    fn of(term: Option<PriceRef>, from: Option<Instant>) -> Option<Self> {
        Some(Self { term: term?, from: from? })
    }
}

impl Tariff {
    pub fn of_price(price: &Price, package: &Package) -> Self {
        Self {
            term: PriceRef::Price(price.code.clone()),
            id: price.id.get(),
            description: package.name.clone(),
            package_or_product_code: package.code.clone(),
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
            successor: Successor::of(price.successor.clone().map(PriceRef::Price), price.superseded_at),
        }
    }

    pub(crate) fn of_plan(plan: &PricePlan, product: &Product) -> Result<Self> {
        Ok(Self {
            term: PriceRef::PricePlan(plan.code.clone()),
            id: plan.id.get(),
            description: product.name.clone(),
            package_or_product_code: product.code.clone(),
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
            successor: Successor::of(plan.successor.clone().map(PriceRef::PricePlan), plan.superseded_at),
        })
    }

    pub fn is_covered_by(&self, coupon: &CouponTerms) -> bool {
        self.is_among(&coupon.packages, &coupon.products)
    }

    /// Whether a coupon for these packages and products applies. A coupon that names none applies to everything.
    pub fn is_among(&self, packages: &[String], products: &[String]) -> bool {
        let named = if self.product.is_some() { products } else { packages };
        named.contains(&self.package_or_product_code) || (packages.is_empty() && products.is_empty())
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
        let successors = self.0.values().filter_map(|tariff| tariff.successor.as_ref());
        successors.map(|successor| successor.term.clone()).filter(|term| self.find(term).is_none()).collect()
    }

    /// These terms, with all their usage plans and successors.
    pub fn reached_from(&self, mut terms: Vec<PriceRef>) -> Vec<PriceRef> {
        let mut reached = BTreeSet::new();
        while let Some(term) = terms.pop() {
            let Some(tariff) = self.find(&term) else { continue };
            let is_new = reached.insert(term);
            if is_new {
                terms.extend(tariff.usage_plans.iter().cloned());
                if let Some(successor) = &tariff.successor {
                    terms.push(successor.term.clone());
                }
            }
        }
        Vec::from_iter(reached)
    }

    /// The price or plan that a renewal at `at` uses for `term`. It follows the chain of successors that apply by then,
    /// and is `term` itself if none does.
    pub(crate) fn renewed(&self, term: &PriceRef, at: Instant) -> PriceRef {
        let mut current = term;
        // The loop is bounded although no cycle can be stored, because a damaged row must not hang the scheduler.
        for _ in 0..self.0.len() {
            match self.find(current).and_then(|tariff| tariff.successor.as_ref()) {
                Some(successor) if successor.from <= at => current = &successor.term,
                _ => break,
            }
        }
        current.clone()
    }

    /// These terms, and the usage plans of the prices among them.
    pub fn with_usage_plans(&self, terms: impl IntoIterator<Item = PriceRef>) -> BTreeSet<PriceRef> {
        let mut all = BTreeSet::new();
        for term in terms {
            if let Some(tariff) = self.find(&term) {
                all.extend(tariff.usage_plans.iter().cloned());
            }
            all.insert(term);
        }
        all
    }

    /// The interval at which these terms are billed. If only metered plans have one, it is the longest of theirs.
    pub(crate) fn interval_of(&self, terms: &Terms) -> Option<Interval> {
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
