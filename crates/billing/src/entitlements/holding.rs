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
pub(crate) struct Limit(pub Option<Decimal>);

impl Limit {
    pub fn nothing() -> Self {
        Self(Some(Decimal::zero()))
    }

    /// Limits add up, and unlimited wins.
    pub fn plus(self, more: Option<&Decimal>) -> Self {
        match (self.0, more) {
            (Some(limit), Some(more)) => Self(Some((limit + more).padded(0))),
            _ => Self(None),
        }
    }

    pub fn covers(&self, amount: &Decimal) -> bool {
        self.0.as_ref().is_none_or(|limit| amount <= limit)
    }
}

/// A subscription with its billing state, which the machine keeps apart from the row while it runs.
#[derive(Clone, Copy)]
pub struct SubscriptionView<'a> {
    pub sub: &'a Subscription,
    pub(crate) state: Option<&'a BillingState>,
}

impl<'a> SubscriptionView<'a> {
    pub fn of(sub: &'a Subscription) -> Self {
        Self { sub, state: sub.ledger.as_ref().map(|state| &*state.0) }
    }

    /// The prices and plans whose offers a [`Holding`] needs.
    pub fn terms(self) -> Vec<PriceRef> {
        let mut terms = Vec::from_iter(self.sub.terms().quantities().map(|(term, _)| term));
        if let Some(state) = self.state {
            terms.extend(state.moved_plans.values().cloned().map(PriceRef::PricePlan));
        }
        terms
    }

    /// What its price and each of its items offer, with their quantities. A subscription whose status gives
    /// no entitlements offers nothing.
    fn offers(self, offers: &Offers) -> Vec<(&Offer, Decimal)> {
        if !self.sub.entitles() {
            return Vec::new();
        }
        let mut held = Vec::new();
        for (term, quantity) in self.sub.terms().quantities() {
            if let Some(offer) = offers.0.get(&term) {
                held.push((offer.as_ref(), quantity));
            }
        }
        held
    }

    pub fn products(self, offers: &Offers) -> Vec<Id<Product>> {
        self.offers(offers).into_iter().flat_map(|(offer, _)| offer.products()).collect()
    }

    /// The plan that has taken the place of `plan` for this period, or else `plan` itself.
    fn in_place_of<'o>(self, plan: &'o MeteredPlan, offers: &'o Offers) -> &'o MeteredPlan {
        if let Some(state) = self.state
            && let Some(code) = state.moved_plans.get(&plan.code)
            && let Some(offer) = offers.0.get(&PriceRef::PricePlan(code.clone()))
            && let Some(successor) = offer.metered.first()
        {
            return successor;
        }
        plan
    }

    /// A metered plan applies only in a period that is billed here.
    fn bills_usage(self) -> bool {
        self.sub.managed && self.state.is_none_or(|state| state.period != Coverage::Elsewhere)
    }
}

pub struct Holding<'a> {
    pub(crate) limit: Limit,
    pub(crate) variants: Vec<String>,
    /// The subscription that prices the product, or else the oldest that holds it. Usage windows follow its periods.
    pub(crate) subscription: Option<&'a Subscription>,
    /// Whether use past the limit is allowed.
    pub(crate) allows_overage: bool,
    /// The metered plan that prices the overage. It is `None` if there is no such plan, or if a trial makes overage
    /// free.
    pub(crate) plan: Option<String>,
}

impl<'a> Holding<'a> {
    pub fn of(product: Id<Product>, views: &[SubscriptionView<'a>], offers: &Offers) -> Self {
        let mut views = views.to_vec();
        views.sort_by_key(|view| (view.sub.created_at, view.sub.id.get()));
        let mut holding = Self {
            limit: Limit::nothing(),
            variants: Vec::new(),
            subscription: None,
            allows_overage: false,
            plan: None,
        };
        for view in views {
            let mut pricing: Option<&MeteredPlan> = None;
            for (offer, quantity) in view.offers(offers) {
                for item in offer.items.iter().filter(|item| item.product_id == product) {
                    holding.limit = holding.limit.plus(item.limit_for(&quantity).as_ref());
                    if let Some(variant) = &item.variant
                        && !holding.variants.contains(variant)
                    {
                        holding.variants.push(variant.clone());
                    }
                    holding.subscription.get_or_insert(view.sub);
                }
                // Items come after the price, so an item's plan wins.
                if let Some(plan) = offer.metered.iter().find(|plan| plan.product == product) {
                    pricing = Some(plan);
                }
            }
            let Some(plan) = pricing else { continue };
            let plan = view.in_place_of(plan, offers);
            holding.subscription.get_or_insert(view.sub);
            if view.bills_usage() && !holding.allows_overage {
                let is_free = view.sub.status == SubscriptionStatus::Trialing && plan.apply_trial;
                holding.subscription = Some(view.sub);
                holding.allows_overage = true;
                holding.plan = if is_free { None } else { Some(plan.code.clone()) };
            }
        }
        holding
    }
}
