//! How much of one product a customer's subscriptions give, and which of them prices its overage.

use entity::{
    Product, Subscription,
    billing_state::{BillingState, Coverage},
    subscription::{PriceRef, SubscriptionStatus},
    value::{Decimal, Id},
};

use super::offers::{MeteredPlan, Offer, Offers};

/// An amount of a product. `None` means unlimited.
#[derive(Clone, Debug, PartialEq)]
pub struct Limit(pub Option<Decimal>);

impl Limit {
    pub fn nothing() -> Self {
        Self(Some(Decimal::zero()))
    }

    /// Limits add up, and unlimited wins.
    pub fn plus(self, more: Option<&Decimal>) -> Self {
        Self(self.0.zip(more).map(|(limit, more)| (&limit + more).padded(0)))
    }

    pub fn covers(&self, amount: &Decimal) -> bool {
        self.0.as_ref().is_none_or(|limit| amount <= limit)
    }
}

/// A subscription with its billing state, which the machine keeps apart from the row while it runs.
#[derive(Clone, Copy)]
pub struct SubscriptionView<'a> {
    pub sub: &'a Subscription,
    pub state: Option<&'a BillingState>,
}

impl<'a> SubscriptionView<'a> {
    pub fn of(sub: &'a Subscription) -> Self {
        Self { sub, state: sub.ledger.as_ref().map(|state| &*state.0) }
    }

    /// The prices and plans whose offers a [`Holding`] needs.
    pub fn terms(self) -> Vec<PriceRef> {
        let moved = self.state.iter().flat_map(|state| state.moved_plans.values()).cloned().map(PriceRef::PricePlan);
        self.sub.terms().quantities().map(|(term, _)| term).chain(moved).collect()
    }

    /// What its price and each of its items offer, with their quantities. Nothing, unless the subscription entitles.
    fn offers(self, offers: &Offers) -> Vec<(&Offer, Decimal)> {
        let terms = self.sub.terms();
        let held = terms.quantities().filter(|_| self.sub.entitles());
        held.filter_map(|(term, quantity)| Some((&**offers.0.get(&term)?, quantity))).collect()
    }

    pub fn products(self, offers: &Offers) -> Vec<Id<Product>> {
        self.offers(offers).into_iter().flat_map(|(offer, _)| offer.products()).collect()
    }

    /// The plan that has taken the place of `plan` for this period, or else `plan` itself.
    fn in_place_of<'o>(self, plan: &'o MeteredPlan, offers: &'o Offers) -> &'o MeteredPlan {
        let successor = self.state.and_then(|state| state.moved_plans.get(&plan.code));
        successor.and_then(|code| offers.0.get(&PriceRef::PricePlan(code.clone()))?.metered.first()).unwrap_or(plan)
    }

    /// A metered plan applies only in a period that is billed here.
    fn bills_usage(self) -> bool {
        self.sub.managed && self.state.is_none_or(|state| state.period != Coverage::Elsewhere)
    }
}

pub struct Holding<'a> {
    pub limit: Limit,
    pub variants: Vec<String>,
    /// The subscription that prices the product, or else the oldest that holds it. Usage windows follow its periods.
    pub subscription: Option<&'a Subscription>,
    /// Whether use past the limit is allowed.
    pub allows_overage: bool,
    /// The metered plan that prices that use. `None` also in a trial that makes it free.
    pub plan: Option<String>,
}

impl<'a> Holding<'a> {
    pub fn of(product: Id<Product>, sources: &[SubscriptionView<'a>], offers: &Offers) -> Self {
        let mut sources = sources.to_vec();
        sources.sort_by_key(|source| (source.sub.created_at, source.sub.id.get()));
        let mut holding = Self {
            limit: Limit::nothing(),
            variants: Vec::new(),
            subscription: None,
            allows_overage: false,
            plan: None,
        };
        for source in sources {
            let mut pricing: Option<&MeteredPlan> = None;
            for (offer, quantity) in source.offers(offers) {
                for item in offer.items.iter().filter(|item| item.product_id == product) {
                    holding.limit = holding.limit.plus(item.limit_for(&quantity).as_ref());
                    holding.variants.extend(item.variant.clone().filter(|variant| !holding.variants.contains(variant)));
                    holding.subscription.get_or_insert(source.sub);
                }
                // Items come after the price, so an item's plan wins.
                pricing = offer.metered.iter().find(|plan| plan.product == product).or(pricing);
            }
            let Some(plan) = pricing.map(|plan| source.in_place_of(plan, offers)) else { continue };
            holding.subscription.get_or_insert(source.sub);
            if source.bills_usage() && !holding.allows_overage {
                let is_free = source.sub.status == SubscriptionStatus::Trialing && plan.apply_trial;
                holding.subscription = Some(source.sub);
                holding.allows_overage = true;
                holding.plan = (!is_free).then(|| plan.code.clone());
            }
        }
        holding
    }
}
