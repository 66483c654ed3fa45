//! The batched reads behind entitlements and previews. They are not filtered by what the caller may see: whoever may
//! see a customer gets the same answer about them.

use std::{collections::HashMap, sync::Arc};

use base::error::Result;
use billing::{
    account::{AccountRows, Ties},
    entitlements::Offer,
};
use entity::{
    Coupon, CreditEntry, Customer, Grant, Product, Row, StoreId, Subscription, UsageWindow, customer,
    subscription::{self, PriceRef, SubscriptionStatus},
    usage_window::{self, WindowState},
    value::{Id, Instant},
};
use sea_orm::Related;
use services::{
    access::Caller,
    catalog::{coupon, meters},
    entitlements::{grants, offers},
    subscriptions::accounts,
};
use storage::{Conn, Filter};

use super::Lookup;

/// A row that belongs to a customer, and which of those the fields need.
pub trait OfCustomer: Row<Entity: Related<customer::Entity>> {
    fn customer(&self) -> Id<Customer>;
    fn relevant() -> Filter<Self>;
}

impl OfCustomer for Subscription {
    fn customer(&self) -> Id<Customer> {
        self.customer_id
    }

    fn relevant() -> Filter<Self> {
        Filter::all().other_than(subscription::Column::Status, SubscriptionStatus::Canceled)
    }
}

impl OfCustomer for Grant {
    fn customer(&self) -> Id<Customer> {
        self.customer_id
    }

    fn relevant() -> Filter<Self> {
        grants::not_used_up()
    }
}

impl OfCustomer for UsageWindow {
    fn customer(&self) -> Id<Customer> {
        self.customer_id
    }

    fn relevant() -> Filter<Self> {
        Filter::all().one_of(usage_window::Column::State, [WindowState::Open.as_str()])
    }
}

impl OfCustomer for CreditEntry {
    fn customer(&self) -> Id<Customer> {
        self.customer_id
    }

    fn relevant() -> Filter<Self> {
        Filter::all()
    }
}

async fn grouped<M: OfCustomer>(
    conn: Conn<'_>,
    store: StoreId,
    ids: &[Id<Customer>],
    filter: &Filter<M>,
) -> Result<Vec<Arc<Vec<M>>>> {
    let mut groups: HashMap<_, Vec<M>> = HashMap::new();
    for row in conn.of_customers::<M>(store, ids, filter).await? {
        groups.entry(row.customer()).or_default().push(row);
    }
    Ok(ids.iter().map(|id| Arc::new(groups.remove(id).unwrap_or_default())).collect())
}

/// Each customer's rows of one table.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ByCustomer(pub StoreId);

impl<M: OfCustomer> Lookup<Arc<Vec<M>>> for ByCustomer {
    type Key = Id<Customer>;
    const CATALOG: bool = false;

    async fn fetch(&self, conn: Conn<'_>, _: &Caller, ids: &[Id<Customer>]) -> Result<Vec<Arc<Vec<M>>>> {
        grouped(conn, self.0, ids, &M::relevant()).await
    }
}

/// Each customer's windows of one product that reach to an instant or past it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct WindowsSince(pub StoreId, pub Id<Product>, pub Instant);

impl Lookup<Arc<Vec<UsageWindow>>> for WindowsSince {
    type Key = Id<Customer>;
    const CATALOG: bool = false;

    async fn fetch(&self, conn: Conn<'_>, _: &Caller, ids: &[Id<Customer>]) -> Result<Vec<Arc<Vec<UsageWindow>>>> {
        let filter =
            Filter::all().is(usage_window::Column::ProductId, self.1).at_least(usage_window::Column::EndsAt, self.2);
        grouped(conn, self.0, ids, &filter).await
    }
}

/// All that billing needs of each customer whose subscriptions are tied to each other.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Accounts(pub Ties);

impl Lookup<Option<Arc<AccountRows>>> for Accounts {
    type Key = Id<Customer>;
    const CATALOG: bool = false;

    async fn fetch(&self, conn: Conn<'_>, _: &Caller, ids: &[Id<Customer>]) -> Result<Vec<Option<Arc<AccountRows>>>> {
        let customers = conn.by_ids(self.0.store, ids, &Filter::all()).await?;
        let mut accounts = Vec::from_iter(customers.into_iter().map(|customer| AccountRows::of(customer, Vec::new())));
        accounts::complete(conn, self.0, &mut accounts).await?;
        let mut found: HashMap<_, _> = accounts.into_iter().map(|rows| (rows.customer.id, Arc::new(rows))).collect();
        Ok(ids.iter().map(|id| found.remove(id)).collect())
    }
}

/// What each price and plan offers.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct OfferOf(pub StoreId);

impl Lookup<Option<Arc<Offer>>> for OfferOf {
    type Key = PriceRef;
    const CATALOG: bool = true;

    async fn fetch(&self, conn: Conn<'_>, _: &Caller, terms: &[PriceRef]) -> Result<Vec<Option<Arc<Offer>>>> {
        let mut offers = offers::load(conn, self.0, terms).await?;
        Ok(terms.iter().map(|term| offers.0.remove(term)).collect())
    }

    fn bytes(offer: &Option<Arc<Offer>>) -> usize {
        offer.iter().map(|offer| offer.items.iter().map(Row::bytes).sum::<usize>() + 128 * offer.metered.len()).sum()
    }
}

/// A product, whether or not the caller sees it in the catalog.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct AnyProduct(pub StoreId);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum ProductKey {
    Id(Id<Product>),
    Code(String),
}

impl Lookup<Option<Arc<Product>>> for AnyProduct {
    type Key = ProductKey;
    const CATALOG: bool = true;

    async fn fetch(&self, conn: Conn<'_>, _: &Caller, keys: &[ProductKey]) -> Result<Vec<Option<Arc<Product>>>> {
        let (mut ids, mut codes) = (Vec::new(), Vec::new());
        for key in keys {
            match key {
                ProductKey::Id(id) => ids.push(*id),
                ProductKey::Code(code) => codes.push(code.as_str()),
            }
        }
        let mut found = HashMap::new();
        for product in conn.by_ids(self.0, &ids, &Filter::all()).await? {
            found.insert(ProductKey::Id(product.id), Arc::new(product));
        }
        for product in conn.by_codes::<Product>(self.0, &codes, &Filter::all()).await? {
            found.insert(ProductKey::Code(product.code.clone()), Arc::new(product));
        }
        Ok(keys.iter().map(|key| found.remove(key)).collect())
    }

    fn bytes(product: &Option<Arc<Product>>) -> usize {
        product.as_deref().map_or(0, Row::bytes)
    }
}

/// Each store's products that have a meter.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct MeteredProducts;

impl Lookup<Arc<Vec<Product>>> for MeteredProducts {
    type Key = StoreId;
    const CATALOG: bool = true;

    async fn fetch(&self, conn: Conn<'_>, _: &Caller, stores: &[StoreId]) -> Result<Vec<Arc<Vec<Product>>>> {
        let mut lists = Vec::new();
        for store in stores {
            lists.push(Arc::new(meters::metered_products(conn, *store).await?));
        }
        Ok(lists)
    }

    fn bytes(products: &Arc<Vec<Product>>) -> usize {
        products.iter().map(Row::bytes).sum()
    }
}

/// A coupon by its code in any letter case. Knowing the code is enough to redeem it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct CouponByCode(pub StoreId);

impl Lookup<Option<Arc<Coupon>>> for CouponByCode {
    type Key = String;
    const CATALOG: bool = false;

    async fn fetch(&self, conn: Conn<'_>, _: &Caller, codes: &[String]) -> Result<Vec<Option<Arc<Coupon>>>> {
        let found = coupon::by_codes(conn, self.0, codes).await?;
        Ok(found.into_iter().map(|coupon| coupon.map(Arc::new)).collect())
    }
}
