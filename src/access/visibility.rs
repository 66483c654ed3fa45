//! What a caller may see. Every read of every door adds these filters, so a hidden record looks like a missing one.

use entity::{
    Customer, Kind, Package, Price, PricePlan, Product, StoreId, Subscription, api_key, api_key::Scope, charge,
    customer, package, package_item, price, price_plan, price_plan::PricePlanStatus, product, store, subscription,
    subscription::Term, value::Id,
};

use super::{Caller, caller::lacking};
use crate::{
    db::{Conn, Filter, Link},
    error::{Error, Result},
};

/// What a customer's plans, subscriptions and charges refer to, which they see whether it is retired or not.
#[derive(Clone, Debug)]
pub(super) struct Holdings {
    pub customer: Id<Customer>,
    prices: Vec<Id<Price>>,
    packages: Vec<Id<Package>>,
    plans: Vec<Id<PricePlan>>,
    products: Vec<Id<Product>>,
}

impl Holdings {
    pub fn of(customer: Id<Customer>) -> Self {
        Self { customer, prices: Vec::new(), packages: Vec::new(), plans: Vec::new(), products: Vec::new() }
    }

    pub async fn load(&mut self, conn: Conn<'_>, store: StoreId) -> Result<()> {
        let own = Filter::all().is(subscription::Column::CustomerId, self.customer);
        let (mut prices, mut plans) = (Vec::new(), Vec::new());
        for term in conn.all::<Subscription>(store, &own).await?.iter().flat_map(Subscription::references) {
            match term {
                Term::Price(code) => prices.push(code),
                Term::PricePlan(code) => plans.push(code),
            }
        }
        let prices = Filter::all().among(price::Column::Code, prices);
        let plans = Filter::any([
            Filter::all().is(price_plan::Column::CustomerId, self.customer),
            Filter::all().among(price_plan::Column::Code, plans),
        ]);
        let (prices, plans) =
            tokio::try_join!(conn.all::<Price>(store, &prices), conn.all::<PricePlan>(store, &plans))?;
        (self.prices, self.packages) = prices.iter().map(|price| (price.id, price.package_id)).unzip();
        (self.plans, self.products) = plans.iter().map(|plan| (plan.id, plan.product_id)).unzip();
        Ok(())
    }
}

/// The scopes that show every record of a kind, with all its fields.
fn read_scopes(kind: Kind) -> &'static [Scope] {
    match kind {
        Kind::Store => &[],
        Kind::Product | Kind::Package | Kind::Price => &[Scope::CatalogRead],
        Kind::PricePlan => &[Scope::PricePlanRead],
        Kind::Customer | Kind::Subscription | Kind::Charge => &[Scope::SubscriptionRead],
        Kind::Event => &[Scope::EventRead],
        Kind::ApiKey => &[Scope::StoreManage],
        Kind::Webhook => &[Scope::StoreManage, Scope::EventRead],
    }
}

impl Caller {
    pub fn may_enter(&self, store: StoreId) -> bool {
        self.store.as_ref().is_none_or(|own| own.id == store)
    }

    fn missing_scope(&self, kind: Kind) -> Option<Scope> {
        read_scopes(kind).iter().copied().find(|scope| !self.has(*scope))
    }

    /// Whether the caller reads all records of this kind, and their non-public fields.
    pub fn require_all_of(&self, kind: Kind) -> Result<()> {
        self.missing_scope(kind).map_or(Ok(()), |scope| Err(lacking(scope)))
    }

    /// Refuses a caller who could never see a record of this kind, so that a missing scope is not taken for no data.
    pub fn require_some_of(&self, kind: Kind) -> Result<()> {
        match kind {
            Kind::Product | Kind::Package | Kind::Price | Kind::PricePlan => Ok(()),
            Kind::Customer | Kind::Subscription | Kind::Charge if self.customer().is_some() => Ok(()),
            _ => self.require_all_of(kind),
        }
    }

    /// The error for a hidden record that a visible one cannot be shown without.
    pub fn cannot_see(&self, kind: Kind) -> Error {
        match self.missing_scope(kind) {
            Some(scope) => lacking(scope),
            None => Error::BadInput(format!("a {} was deleted while it was being read; retry", kind.noun())),
        }
    }

    /// The records of this kind that the caller sees, within a store that they may enter.
    pub fn sees(&self, kind: Kind) -> Filter {
        let all = Filter::all();
        match (kind, self.missing_scope(kind), &self.holdings) {
            (Kind::Store, ..) => all.maybe(store::Column::Id, self.store.as_ref().map(|store| store.id)),
            (Kind::ApiKey, None, _) => all.null(api_key::Column::CustomerId, true),
            (_, None, _) => all,
            (_, Some(_), None) => self.public(kind),
            (_, Some(_), Some(own)) => match kind {
                Kind::Product => Filter::any([self.public(kind), all.among(product::Column::Id, own.products.clone())]),
                Kind::Package => Filter::any([self.public(kind), all.among(package::Column::Id, own.packages.clone())]),
                Kind::Price => Filter::any([self.public(kind), all.among(price::Column::Id, own.prices.clone())]),
                Kind::PricePlan => {
                    Filter::any([self.public(kind), all.among(price_plan::Column::Id, own.plans.clone())])
                }
                Kind::Customer => all.is(customer::Column::Id, own.customer),
                Kind::Subscription => all.is(subscription::Column::CustomerId, own.customer),
                Kind::Charge => all.is(charge::Column::CustomerId, own.customer),
                Kind::Store | Kind::Event | Kind::ApiKey | Kind::Webhook => Filter::nothing(),
            },
        }
    }

    /// The package items whose product the caller sees.
    pub fn sees_items(&self) -> Filter {
        match self.missing_scope(Kind::Product) {
            None => Filter::all(),
            Some(_) => Filter::all().has(
                Link::to::<Product>(package_item::Column::ProductId, product::Column::Id),
                self.sees(Kind::Product),
            ),
        }
    }

    /// The public catalog.
    fn public(&self, kind: Kind) -> Filter {
        let all = Filter::all();
        match kind {
            Kind::Product => all.is(product::Column::Active, true),
            Kind::Package => all.is(package::Column::Active, true),
            Kind::Price => all
                .is(price::Column::Active, true)
                .has(Link::to::<Package>(price::Column::PackageId, package::Column::Id), self.public(Kind::Package))
                .and(Filter::any([
                    Filter::all().same_as(price::Column::PriceList, price::Column::Currency),
                    Filter::all().among(price::Column::PriceList, &self.view.price_lists),
                ])),
            Kind::PricePlan => all
                .is(price_plan::Column::Status, PricePlanStatus::Active)
                .null(price_plan::Column::CustomerId, true)
                .has(
                    Link::to::<Product>(price_plan::Column::ProductId, product::Column::Id),
                    self.public(Kind::Product),
                ),
            _ => Filter::nothing(),
        }
    }
}
