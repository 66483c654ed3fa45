//! What a caller may see. Reads through every API add these filters, so a hidden record looks like a missing one.

use base::error::{Error, Result};
use entity::{
    ApiKey, Charge, Coupon, Customer, Event, Grant, Kind, Package, PackageItem, Price, PricePlan, Product, Record,
    Store, StoreId, Subscription, Webhook,
    api_key::{self, Scope},
    charge, customer, grant, package, package_item, price,
    price_plan::{self, PricePlanStatus},
    product, store, subscription,
    value::Id,
};
use storage::{Column, Filter};

use super::{Caller, caller::missing_scope_error, customer_catalog::CustomerCatalog};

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
        match self.missing_scope(kind) {
            Some(scope) => Err(missing_scope_error(scope)),
            None => Ok(()),
        }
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

    /// A filter for the records of `M` that the caller may see. Access to the store itself is checked separately, by
    /// [`Self::can_access_store`].
    pub fn visible<M: Visible>(&self) -> Filter<M> {
        match self.missing_scope(M::KIND) {
            None => M::with_scope(self),
            Some(_) => M::without_scope(self),
        }
    }

    /// The package items whose product the caller sees.
    pub fn visible_items(&self) -> Filter<PackageItem> {
        match self.missing_scope(Kind::Product) {
            None => Filter::all(),
            Some(_) => {
                Filter::all().has(package_item::Column::ProductId, product::Column::Id, self.visible::<Product>())
            }
        }
    }
}

/// Which records of one type a caller may see. No API can read a type of record that lacks this.
#[diagnostic::on_unimplemented(message = "say who may see `{Self}`, in crates/services/src/access/visibility.rs")]
pub trait Visible: Record {
    /// For a caller who has all of the type's read scopes.
    fn with_scope(_caller: &Caller) -> Filter<Self> {
        Filter::all()
    }

    /// For any other caller, such as a publishable key or a customer token.
    fn without_scope(caller: &Caller) -> Filter<Self>;
}

impl Visible for Store {
    fn with_scope(caller: &Caller) -> Filter<Self> {
        Filter::all().maybe(store::Column::Id, caller.store.as_ref().map(|store| store.id))
    }

    fn without_scope(caller: &Caller) -> Filter<Self> {
        Self::with_scope(caller)
    }
}

impl Visible for Product {
    fn without_scope(caller: &Caller) -> Filter<Self> {
        public_or_held(caller, public_products(), product::Column::Id, |held| &held.products)
    }
}

impl Visible for Package {
    fn without_scope(caller: &Caller) -> Filter<Self> {
        public_or_held(caller, public_packages(), package::Column::Id, |held| &held.packages)
    }
}

impl Visible for Price {
    fn without_scope(caller: &Caller) -> Filter<Self> {
        public_or_held(caller, public_prices(caller), price::Column::Id, |held| &held.prices)
    }
}

impl Visible for PricePlan {
    fn without_scope(caller: &Caller) -> Filter<Self> {
        public_or_held(caller, public_plans(), price_plan::Column::Id, |held| &held.plans)
    }
}

impl Visible for Customer {
    fn without_scope(caller: &Caller) -> Filter<Self> {
        customers_own(caller, customer::Column::Id)
    }
}

impl Visible for Subscription {
    fn without_scope(caller: &Caller) -> Filter<Self> {
        customers_own(caller, subscription::Column::CustomerId)
    }
}

impl Visible for Charge {
    fn without_scope(caller: &Caller) -> Filter<Self> {
        customers_own(caller, charge::Column::CustomerId)
    }
}

impl Visible for Grant {
    fn without_scope(caller: &Caller) -> Filter<Self> {
        customers_own(caller, grant::Column::CustomerId)
    }
}

impl Visible for ApiKey {
    /// Customer tokens are stored as keys, but are not shown as keys.
    fn with_scope(_: &Caller) -> Filter<Self> {
        Filter::all().null(api_key::Column::CustomerId, true)
    }

    fn without_scope(_: &Caller) -> Filter<Self> {
        Filter::nothing()
    }
}

impl Visible for Coupon {
    fn without_scope(_: &Caller) -> Filter<Self> {
        Filter::nothing()
    }
}

impl Visible for Event {
    fn without_scope(_: &Caller) -> Filter<Self> {
        Filter::nothing()
    }
}

impl Visible for Webhook {
    fn without_scope(_: &Caller) -> Filter<Self> {
        Filter::nothing()
    }
}

/// The rows whose `column` names the customer of a customer token. Any other caller sees none.
fn customers_own<M: Record>(caller: &Caller, column: Column<M>) -> Filter<M> {
    match caller.customer() {
        Some(customer) => Filter::all().is(column, customer),
        None => Filter::nothing(),
    }
}

/// The public records, and for a customer token also those that its customer's subscriptions refer to.
fn public_or_held<M: Record>(
    caller: &Caller,
    public: Filter<M>,
    id: Column<M>,
    held: fn(&CustomerCatalog) -> &[Id<M>],
) -> Filter<M> {
    match &caller.customer_catalog {
        Some(catalog) => Filter::any([public, Filter::all().among(id, held(catalog).iter().copied())]),
        None => public,
    }
}

fn public_products() -> Filter<Product> {
    Filter::all().is(product::Column::Active, true)
}

fn public_packages() -> Filter<Package> {
    Filter::all().is(package::Column::Active, true)
}

/// A price list that is named after its currency is public. A key may be given others.
fn public_prices(caller: &Caller) -> Filter<Price> {
    Filter::all()
        .is(price::Column::Active, true)
        .has(price::Column::PackageId, package::Column::Id, public_packages())
        .and(Filter::any([
            Filter::all().same_as(price::Column::PriceList, price::Column::Currency),
            Filter::all().among(price::Column::PriceList, &caller.view.price_lists),
        ]))
}

fn public_plans() -> Filter<PricePlan> {
    Filter::all()
        .is(price_plan::Column::Status, PricePlanStatus::Active)
        .null(price_plan::Column::CustomerId, true)
        .has(price_plan::Column::ProductId, product::Column::Id, public_products())
}
