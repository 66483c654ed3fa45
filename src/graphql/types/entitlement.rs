//! The Entitlement type, and a customer's usage by day.

use std::sync::Arc;

use billing::{
    entitlements::{Holding, Offers, SubscriptionView},
    usage::{MeteredCustomer, Windows, history},
};
use entity::{Grant, Subscription, UsageWindow};
use futures_util::future::try_join_all;

use super::{prelude::*, preview::offers, product::Product, store::Store};
use crate::graphql::loader::accounts::{AnyProduct, ByCustomer, ProductKey, WindowsSince};

pub type Entitlement = Inline<EntitlementFields>;

pub struct EntitlementFields {
    product: Arc<entity::Product>,
    entitlement: billing::usage::Entitlement,
}

/// Whether a customer may use a product, and how much of it.
#[Object(name = "Entitlement")]
impl EntitlementFields {
    fn product(&self) -> Product {
        self.product.clone().into()
    }

    /// Whether the customer may use the product now.
    fn allowed(&self) -> bool {
        self.entitlement.allowed
    }

    fn unlimited(&self) -> bool {
        self.entitlement.limit.is_none()
    }

    /// Null when unlimited. For a SUM meter, grants count in `remaining` and not here.
    fn limit(&self) -> Option<&Decimal> {
        self.entitlement.limit.as_ref()
    }

    /// The variants of the package items that give the product.
    fn variants(&self, ctx: &Context<'_>) -> Listed<Text<'_>> {
        budgeted_list(ctx, self.entitlement.variants.iter().map(|variant| Text(variant)))
    }

    /// The total of the present window. Null for a product with no meter.
    fn used(&self) -> Option<&Decimal> {
        self.entitlement.used.as_ref()
    }

    /// What is left of the limit and of live grants. Null for a product with no meter, and when unlimited.
    fn remaining(&self) -> Option<&Decimal> {
        self.entitlement.remaining.as_ref()
    }

    /// When the present window ends. Null for a product with no meter.
    fn resets_at(&self) -> Option<Instant> {
        self.entitlement.resets_at
    }

    /// Whether use past the limit is charged, and so allowed.
    fn overage(&self) -> bool {
        self.entitlement.overage
    }
}

/// One day's usage.
#[derive(SimpleObject)]
pub struct UsagePoint {
    /// The day's first instant.
    start: Instant,
    /// The day's events, aggregated as the meter does.
    value: Decimal,
}

/// What one customer's entitlements are worked out from.
struct Standing<'a> {
    customer: &'a entity::Customer,
    store: Store,
    subscriptions: Arc<Vec<Subscription>>,
    grants: Arc<Vec<Grant>>,
    windows: Arc<Vec<UsageWindow>>,
    offers: Offers,
}

impl<'a> Standing<'a> {
    async fn load(ctx: &Context<'_>, customer: &'a entity::Customer, with_windows: bool) -> Result<Self> {
        let loaders = loaders(ctx);
        let lookup = ByCustomer(customer.store_id);
        let windows =
            async { if with_windows { loaders.load(&lookup, customer.id).await } else { Ok(Arc::default()) } };
        let (subscriptions, grants, windows): (Arc<Vec<Subscription>>, _, _) =
            tokio::try_join!(loaders.load(&lookup, customer.id), loaders.load(&lookup, customer.id), windows)?;
        spend_on_pricing(ctx, subscriptions.len() as u64);
        let terms = subscriptions.iter().flat_map(|sub| SubscriptionView::of(sub).terms()).collect();
        let offers = offers(ctx, customer.store_id, terms).await?;
        Ok(Self { customer, store: store_of(ctx, customer.store_id).await?, subscriptions, grants, windows, offers })
    }

    fn views(&self) -> Vec<SubscriptionView<'_>> {
        self.subscriptions.iter().map(SubscriptionView::of).collect()
    }

    /// The products that a subscription or a live grant gives, in the order that they were added to the store.
    fn products(&self) -> Vec<entity::value::Id<entity::Product>> {
        let now = self.store.row().now();
        let granted = self.grants.iter().filter(|grant| grant.is_live(now)).map(|grant| grant.product_id);
        let mut ids =
            Vec::from_iter(self.views().into_iter().flat_map(|view| view.products(&self.offers)).chain(granted));
        ids.sort_by_key(|id| id.get());
        ids.dedup();
        ids
    }

    fn entitlement(&self, product: Arc<entity::Product>) -> Entitlement {
        let store = self.store.row();
        let now = self.store.row().now();
        let holding = Holding::of(product.id, &self.views(), &self.offers);
        let own = self.windows.iter().filter(|window| window.product_id == product.id).cloned().collect();
        let entitlement = match Windows::new(store, MeteredCustomer::of(self.customer), &product, own) {
            Some(windows) => billing::usage::Entitlement::metered(windows, holding, &self.grants, now),
            None => billing::usage::Entitlement::plain(&product, holding, &self.grants, now),
        };
        Inline(EntitlementFields { product, entitlement })
    }
}

/// An inactive product is hidden from a caller who cannot read the catalog, unless the customer holds it.
async fn visible_product(
    ctx: &Context<'_>,
    customer: &entity::Customer,
    code: String,
) -> Result<Option<Arc<entity::Product>>> {
    let Some(product) = loaders(ctx).load(&AnyProduct(customer.store_id), ProductKey::Code(code)).await? else {
        return Ok(None);
    };
    let is_visible = product.active
        || loaders(ctx).caller().require_all_of(Kind::Product).is_ok()
        || Box::pin(Standing::load(ctx, customer, false)).await?.products().contains(&product.id);
    Ok(is_visible.then_some(product))
}

pub async fn one(ctx: &Context<'_>, customer: &entity::Customer, code: String) -> Result<Option<Entitlement>> {
    let Some(product) = visible_product(ctx, customer, code).await? else { return Ok(None) };
    Ok(Some(Standing::load(ctx, customer, product.meter.is_some()).await?.entitlement(product)))
}

pub async fn all(ctx: &Context<'_>, customer: &entity::Customer) -> Result<Listed<Entitlement>> {
    let loaders = loaders(ctx);
    let lookup = AnyProduct(customer.store_id);
    let standing = Standing::load(ctx, customer, true).await?;
    let ids = budgeted_list(ctx, standing.products());
    let products = try_join_all(ids.0.into_iter().map(|id| loaders.load(&lookup, ProductKey::Id(id)))).await?;
    let fits = spend_on_pricing(ctx, (products.len() * standing.subscriptions.len()) as u64);
    if !fits {
        return Ok(Listed::default());
    }
    Ok(products.into_iter().flatten().map(|product| standing.entitlement(product)).collect())
}

pub async fn by_day(
    ctx: &Context<'_>,
    customer: &entity::Customer,
    code: String,
    days: i32,
) -> Result<Option<Listed<Inline<UsagePoint>>>> {
    let count = usize::try_from(days).ok().filter(|days| (1..=history::MOST_DAYS).contains(days));
    let count =
        count.ok_or_else(|| Error::BadInput(format!("`days` must be from 1 to {}, not {days}", history::MOST_DAYS)))?;
    let product = visible_product(ctx, customer, code).await?;
    let Some((product, meter)) = product.and_then(|product| Some((product.id, product.meter()?))) else {
        return Ok(None);
    };
    let store = store_of::<Store>(ctx, customer.store_id).await?;
    let days = history::last_days(budgeted_list(ctx, 0..count).0.len(), store.row().now(), store.row().time_zone);
    let Some((_, first)) = days.first() else { return Ok(Some(Listed::default())) };
    let windows = loaders(ctx).load(&WindowsSince(customer.store_id, product, *first), customer.id).await?;
    let values = history::values(&windows, meter.aggregation, &days);
    Ok(Some(days.into_iter().zip(values).map(|((_, start), value)| Inline(UsagePoint { start, value })).collect()))
}
