//! What a caller may see. Reads through every API add these filters, so a hidden record looks like a missing one.

use base::error::{Error, Result};
use entity::{
    Kind, Package, Product, StoreId,
    api_key::{self, Scope},
    charge, customer, grant, package, package_item, price,
    price_plan::{self, PricePlanStatus},
    product, store, subscription,
};
use storage::{Filter, Link};

use super::{Caller, caller::missing_scope_error};

/// The scopes that a caller needs in order to read every record of a kind, with all its fields.
fn read_scopes(kind: Kind) -> &'static [Scope] {
    match kind {
        Kind::Store => &[],
        Kind::Product | Kind::Package | Kind::Price | Kind::Coupon => &[Scope::CatalogRead],
        Kind::PricePlan => &[Scope::PricePlanRead],
        Kind::Customer | Kind::Subscription | Kind::Charge | Kind::Grant => &[Scope::SubscriptionRead],
        Kind::Event => &[Scope::EventRead],
        Kind::ApiKey => &[Scope::StoreManage],
        Kind::Webhook => &[Scope::StoreManage, Scope::EventRead],
    }
}

impl Caller {
    pub fn can_access_store(&self, store: StoreId) -> bool {
        self.store.as_ref().is_none_or(|own| own.id == store)
    }

    fn missing_scope(&self, kind: Kind) -> Option<Scope> {
        read_scopes(kind).iter().copied().find(|scope| !self.has(*scope))
    }

    /// Fails unless the caller may read all records of this kind, including their non-public fields.
    pub fn require_all_of(&self, kind: Kind) -> Result<()> {
        self.missing_scope(kind).map_or(Ok(()), |scope| Err(missing_scope_error(scope)))
    }

    /// Fails if the caller could never see a record of this kind, so that a missing scope is reported as an error
    /// instead of looking like an empty result.
    pub fn require_some_of(&self, kind: Kind) -> Result<()> {
        match kind {
            Kind::Product | Kind::Package | Kind::Price | Kind::PricePlan => Ok(()),
            Kind::Customer | Kind::Subscription | Kind::Charge | Kind::Grant if self.customer().is_some() => Ok(()),
            _ => self.require_all_of(kind),
        }
    }

    /// The error for when a visible record needs a related record of this kind, and that record could not be read.
    pub fn hidden_record_error(&self, kind: Kind) -> Error {
        match self.missing_scope(kind) {
            Some(scope) => missing_scope_error(scope),
            None => Error::BadInput(format!("a {} was deleted while it was being read; retry", kind.noun())),
        }
    }

    /// A filter for the records of this kind that the caller may see. Access to the store itself is checked separately,
    /// by [`Self::can_access_store`].
    pub fn visible(&self, kind: Kind) -> Filter {
        let all = Filter::all();
        match (kind, self.missing_scope(kind), &self.customer_catalog) {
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
                Kind::Grant => all.is(grant::Column::CustomerId, own.customer),
                Kind::Store | Kind::Coupon | Kind::Event | Kind::ApiKey | Kind::Webhook => Filter::nothing(),
            },
        }
    }

    /// The package items whose product the caller sees.
    pub fn visible_items(&self) -> Filter {
        match self.missing_scope(Kind::Product) {
            None => Filter::all(),
            Some(_) => Filter::all().has(
                Link::to::<Product>(package_item::Column::ProductId, product::Column::Id),
                self.visible(Kind::Product),
            ),
        }
    }

    /// A filter for the public catalog: the records that need no scope to read.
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
