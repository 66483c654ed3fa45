//! The Store type: the way in to all that a business holds.

use entity::{
    Coded, Record,
    charge::{self, ChargeStatus},
};
use storage::page::List;

use super::{
    api_key::ApiKey,
    charge::{Charge, ChargeFilter},
    common::{connection::Paging, node_type::NodeType},
    coupon::Coupon,
    customer::{Customer, CustomerFilter},
    event::Event,
    package::{Package, PackageFilter, PackageOrder},
    prelude::*,
    preview::SubscriptionPreview,
    price::{Price, PriceFilter},
    price_plan::{PricePlan, PricePlanFilter},
    product::{Product, ProductFilter},
    revenue::{self, Revenue},
    subscription::{Subscription, SubscriptionFilter},
    subscription_mutations::SubscriptionCreateInput,
    webhook::Webhook,
};
use crate::graphql::loader::{accounts::CouponByCode, lookups::PriceLists};

node_type!(Store, StoreFields);

impl StoreFields {
    async fn find<T: NodeType<Row: Coded>>(&self, ctx: &Context<'_>, code: &str) -> Maybe<T> {
        match loaders(ctx).caller().require_some_of(T::Row::KIND) {
            Ok(()) => optional_by_code(ctx, self.0.id, Some(code)).await,
            Err(error) => Some(Err(error)),
        }
    }

    fn newest<T: NodeType>(
        &self,
        ctx: &Context<'_>,
        filter: Result<Filter<T::Row>>,
        paging: Paging,
    ) -> Result<Connection<T>> {
        Connection::new(ctx, List::of_store(self.0.id, filter?, Order::Newest), paging)
    }
}

/// A business: its catalog, its customers and their subscriptions. Lists are newest first unless they say otherwise.
#[Object(name = "Store")]
impl StoreFields {
    pub async fn id(&self) -> ID {
        id_of(&*self.0)
    }

    /// Unique among stores, and never changed.
    fn code(&self) -> Text<'_> {
        Text(&self.0.code)
    }

    fn name(&self) -> Text<'_> {
        Text(&self.0.name)
    }

    /// The IANA zone in which billing periods are counted.
    fn time_zone(&self) -> String {
        self.0.time_zone.to_string()
    }

    /// Days that a failed charge may stay unpaid before its subscription turns UNPAID.
    fn grace_days(&self) -> i32 {
        self.0.grace_days
    }

    /// A charge that is still OPEN this many days after it was raised fails by itself. Null turns that off.
    fn due_days(&self) -> Option<i32> {
        self.0.due_days
    }

    /// How many days before a trial ends `subscription.trial_ending` is logged. Null turns that off.
    fn trial_notice_days(&self) -> Option<i32> {
        self.0.trial_notice_days
    }

    /// Whether an ended subscription's credit moves to its customer, for their other subscriptions to use.
    fn carry_credit(&self) -> bool {
        self.0.carry_credit
    }

    /// Set on a sandbox store, where time moves only by storeAdvanceClock.
    fn clock(&self) -> Option<Instant> {
        self.0.clock
    }

    /// The lists that hold a price which the caller sees, by name.
    async fn price_lists(&self, ctx: &Context<'_>) -> Result<Listed<Inline<PriceList>>> {
        let lists = loaders(ctx).load(&PriceLists, self.0.id).await?;
        Ok(budgeted_objects(ctx, lists.into_iter().map(|(name, currency)| PriceList { name, currency })))
    }

    async fn package(&self, ctx: &Context<'_>, code: String) -> Maybe<Package> {
        self.find(ctx, &code).await
    }

    fn packages(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
        filter: Option<PackageFilter>,
        #[graphql(default_with = "Some(PackageOrder::CreatedAtDesc)")] order_by: Option<PackageOrder>,
    ) -> Result<Connection<Package>> {
        let filter = filter.unwrap_or_default().build(loaders(ctx).caller())?;
        let list = List::of_store(self.0.id, filter, order_by.map_or(Order::Newest, Into::into));
        Connection::new(ctx, list, (first, after, last, before))
    }

    async fn product(&self, ctx: &Context<'_>, code: String) -> Maybe<Product> {
        self.find(ctx, &code).await
    }

    fn products(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
        filter: Option<ProductFilter>,
    ) -> Result<Connection<Product>> {
        self.newest(ctx, Ok(filter.unwrap_or_default().build()), (first, after, last, before))
    }

    async fn price(&self, ctx: &Context<'_>, code: String) -> Maybe<Price> {
        self.find(ctx, &code).await
    }

    fn prices(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
        filter: Option<PriceFilter>,
    ) -> Result<Connection<Price>> {
        self.newest(ctx, filter.unwrap_or_default().build(), (first, after, last, before))
    }

    async fn price_plan(&self, ctx: &Context<'_>, code: String) -> Maybe<PricePlan> {
        self.find(ctx, &code).await
    }

    fn price_plans(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
        filter: Option<PricePlanFilter>,
    ) -> Result<Connection<PricePlan>> {
        self.newest(ctx, filter.unwrap_or_default().build(self.0.id), (first, after, last, before))
    }

    /// Needs SUBSCRIPTION_READ, or that customer's token.
    async fn customer(&self, ctx: &Context<'_>, code: String) -> Maybe<Customer> {
        self.find(ctx, &code).await
    }

    /// Needs SUBSCRIPTION_READ. A customer token sees its own.
    fn customers(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
        filter: Option<CustomerFilter>,
    ) -> Maybe<Connection<Customer>> {
        Some(self.newest(ctx, Ok(filter.unwrap_or_default().build()), (first, after, last, before)))
    }

    /// Needs SUBSCRIPTION_READ, or its customer's token.
    async fn subscription(&self, ctx: &Context<'_>, code: String) -> Maybe<Subscription> {
        self.find(ctx, &code).await
    }

    /// Needs SUBSCRIPTION_READ. A customer token sees its own.
    fn subscriptions(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
        filter: Option<SubscriptionFilter>,
    ) -> Maybe<Connection<Subscription>> {
        Some(self.newest(ctx, filter.unwrap_or_default().build(self.0.id), (first, after, last, before)))
    }

    /// What subscriptionCreate would charge for the same input. Needs SUBSCRIPTION_READ, or that customer's token.
    async fn subscription_preview(
        &self,
        ctx: &Context<'_>,
        input: Box<SubscriptionCreateInput>,
    ) -> Maybe<Inline<SubscriptionPreview>> {
        Some(Box::pin(SubscriptionPreview::of(ctx, self.0.id, (*input).into())).await.map(Inline))
    }

    /// The code matches in any letter case. Needs CATALOG_READ.
    async fn coupon(&self, ctx: &Context<'_>, code: String) -> Maybe<Coupon> {
        if let Err(error) = loaders(ctx).caller().require_all_of(Kind::Coupon) {
            return Some(Err(error));
        }
        Box::pin(loaders(ctx).load(&CouponByCode(self.0.id), code)).await.map(|row| row.map(Coupon::from)).transpose()
    }

    /// Needs CATALOG_READ.
    fn coupons(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
    ) -> Maybe<Connection<Coupon>> {
        Some(self.newest(ctx, Ok(Filter::all()), (first, after, last, before)))
    }

    /// Needs SUBSCRIPTION_READ, or its customer's token.
    async fn charge(&self, ctx: &Context<'_>, code: String) -> Maybe<Charge> {
        self.find(ctx, &code).await
    }

    /// Needs SUBSCRIPTION_READ. A customer token sees its own.
    fn charges(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
        status: Option<ChargeStatus>,
        filter: Option<ChargeFilter>,
    ) -> Maybe<Connection<Charge>> {
        let filter =
            filter.unwrap_or_default().build(self.0.id).map(|filter| filter.maybe(charge::Column::Status, status));
        Some(self.newest(ctx, filter, (first, after, last, before)))
    }

    /// The last `months` calendar months, from 1 to 120. Needs SUBSCRIPTION_READ.
    async fn revenue(
        &self,
        ctx: &Context<'_>,
        currency: Currency,
        #[graphql(default_with = "Some(revenue::DEFAULT_MONTHS)")] months: Option<i32>,
    ) -> Maybe<Inline<Revenue>> {
        Some(Box::pin(revenue::of(ctx, &self.0, currency, months.unwrap_or(revenue::DEFAULT_MONTHS))).await)
    }

    /// The currencies of the store's subscriptions, the commonest first. Needs SUBSCRIPTION_READ.
    async fn revenue_currencies(&self, ctx: &Context<'_>) -> Result<Listed<Currency>> {
        Box::pin(revenue::currencies(ctx, self.0.id)).await
    }

    /// Oldest first, so that `after` follows the log. Needs EVENT_READ.
    async fn events(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
        types: Option<Vec<String>>,
    ) -> Maybe<Connection<Event>> {
        Some(Box::pin(super::event::connection(ctx, self.0.id, types.as_deref(), (first, after, last, before))).await)
    }

    /// Needs STORE_MANAGE.
    fn api_keys(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
    ) -> Maybe<Connection<ApiKey>> {
        Some(self.newest(ctx, Ok(Filter::all()), (first, after, last, before)))
    }

    /// Needs STORE_MANAGE and EVENT_READ.
    fn webhooks(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
    ) -> Maybe<Connection<Webhook>> {
        Some(self.newest(ctx, Ok(Filter::all()), (first, after, last, before)))
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }

    fn updated_at(&self) -> Instant {
        self.0.updated_at
    }
}

/// A named set of prices in one currency, such as trade prices.
#[derive(SimpleObject)]
struct PriceList {
    name: String,
    currency: Currency,
}
