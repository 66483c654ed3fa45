//! The Price type.

use entity::price::Column;
use services::catalog::{price, succession};

use super::{package::Package, prelude::*, price_plan::PricePlan, quote::PriceQuote};

node_type!(Price, PriceFields);

/// What a package costs, in one currency and at one interval.
#[Object(name = "Price")]
impl PriceFields {
    pub async fn id(&self) -> ID {
        id_of(&*self.0)
    }

    /// Chosen by the caller or generated; unique within the store and type, and never changed.
    fn code(&self) -> Text<'_> {
        Text(&self.0.code)
    }

    async fn package(&self, ctx: &Context<'_>) -> Result<Package> {
        linked(ctx, self.0.store_id, self.0.package_id).await
    }

    fn currency(&self) -> Currency {
        self.0.currency
    }

    fn amount(&self) -> &Decimal {
        &self.0.amount
    }

    /// Null for a one-time price, which cannot be subscribed to.
    fn interval(&self) -> Option<Interval> {
        self.0.interval.map(Into::into)
    }

    /// Defaults to the currency's code. All prices of a list share one currency.
    fn price_list(&self) -> Text<'_> {
        Text(&self.0.price_list)
    }

    /// The metered plans that price its subscribers' overage.
    async fn usage_plans(&self, ctx: &Context<'_>) -> Result<Listed<PricePlan>> {
        Box::pin(all_by_codes(ctx, self.0.store_id, &self.0.usage_plans)).await
    }

    /// An inactive price takes no new subscriptions. Existing subscriptions are not affected.
    fn active(&self) -> bool {
        self.0.active
    }

    /// Whether its amount and interval are frozen, because a subscription has used it, or it was superseded or made a successor. Needs CATALOG_READ.
    fn in_use(&self, ctx: &Context<'_>) -> Maybe<bool> {
        non_public(ctx, Kind::Price, || Some(self.0.in_use))
    }

    /// What this many cost for one interval. A coupon that cannot be redeemed is an error.
    async fn quote(
        &self,
        ctx: &Context<'_>,
        #[graphql(default_with = "Some(1)")] quantity: Option<i32>,
        #[graphql(desc = "The interval of `displayTotal`.")] per: Option<IntervalInput>,
        coupon: Option<String>,
    ) -> Maybe<Inline<PriceQuote>> {
        Some(Box::pin(PriceQuote::of(ctx, &self.0, quantity.unwrap_or(1), per, coupon)).await.map(Inline))
    }

    /// The price that subscribers move to, at their first renewal at or after `supersededAt`.
    async fn successor(&self, ctx: &Context<'_>) -> Maybe<Price> {
        optional_by_code(ctx, self.0.store_id, self.0.successor.as_deref()).await
    }

    fn superseded_at(&self) -> Option<Instant> {
        self.0.superseded_at
    }

    /// Your own data. Needs CATALOG_READ.
    fn metadata(&self, ctx: &Context<'_>) -> Maybe<Json> {
        metadata(ctx, Kind::Price, self.0.metadata.as_ref())
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }

    fn updated_at(&self) -> Instant {
        self.0.updated_at
    }
}

/// Conditions on prices. They combine with AND, and a null or absent one is ignored.
#[derive(Default, InputObject)]
pub struct PriceFilter {
    active: Option<bool>,
    currency: Option<Currency>,
    price_list: Option<String>,
    interval: Option<IntervalInput>,
    /// Inclusive.
    min_amount: Option<Decimal>,
    /// Inclusive.
    max_amount: Option<Decimal>,
}

impl PriceFilter {
    pub fn build(self) -> Result<Filter<entity::Price>> {
        Ok(price::amount_between(self.min_amount.as_ref(), self.max_amount.as_ref())
            .maybe(Column::Active, self.active)
            .maybe(Column::Currency, self.currency)
            .maybe(Column::PriceList, self.price_list)
            .maybe(Column::Interval, IntervalInput::in_query(self.interval)?))
    }
}

/// A new price.
#[derive(InputObject)]
pub struct PriceCreateInput {
    code: Option<String>,
    currency: Currency,
    /// Must have no more decimal places than the currency: "9.99" is valid in USD, and "9.999" is not.
    amount: Decimal,
    interval: Option<IntervalInput>,
    price_list: Option<String>,
    #[graphql(default_with = "Some(entity::Price::default().active)")]
    active: Option<bool>,
    /// Metered plans in the same currency, one at most for each product.
    usage_plan_ids: Option<Vec<ID>>,
    #[graphql(skip)]
    usage_plans: Codes,
    metadata: Option<Json>,
}

impl PriceCreateInput {
    pub async fn find_usage_plans(&mut self, ctx: &Context<'_>) {
        self.usage_plans =
            Codes::of::<entity::PricePlan>(ctx, self.usage_plan_ids.as_deref().unwrap_or_default()).await;
    }
}

impl Patch<entity::Price> for PriceCreateInput {
    fn apply(self, row: &mut entity::Price, check: &mut Check) {
        set_if_given(&mut row.code, self.code);
        row.currency = self.currency;
        row.amount = self.amount;
        row.interval = self.interval.and_then(|interval| interval.checked("interval", check));
        row.price_list = self.price_list.unwrap_or_else(|| self.currency.to_string());
        set_if_given(&mut row.active, self.active);
        *row.usage_plans = self.usage_plans.within(row.store_id, "usagePlanIds", check);
        row.metadata = self.metadata.map(Into::into);
    }
}

/// Changes to a price. Once it is in use, its amount, interval and usage plans are frozen.
#[derive(InputObject)]
struct PriceUpdateInput {
    amount: MaybeUndefined<Decimal>,
    interval: MaybeUndefined<IntervalInput>,
    /// Null moves the price to the list named after its currency.
    price_list: MaybeUndefined<String>,
    active: MaybeUndefined<bool>,
    usage_plan_ids: MaybeUndefined<Vec<ID>>,
    #[graphql(skip)]
    usage_plans: Codes,
    metadata: MaybeUndefined<Json>,
}

impl Patch<entity::Price> for PriceUpdateInput {
    fn apply(self, row: &mut entity::Price, check: &mut Check) {
        set_required(check, "amount", &mut row.amount, self.amount);
        set_nullable_interval(check, "interval", &mut row.interval, self.interval);
        set_if_given(
            &mut row.price_list,
            given(self.price_list).map(|list| list.unwrap_or_else(|| row.currency.to_string())),
        );
        set_required(check, "active", &mut row.active, self.active);
        if !self.usage_plan_ids.is_undefined() {
            *row.usage_plans = self.usage_plans.within(row.store_id, "usagePlanIds", check);
        }
        set_nullable(&mut row.metadata, self.metadata);
    }
}

payload!(PricePayload { price: Price });

#[derive(Default)]
pub struct PriceMutations;

#[Object]
impl PriceMutations {
    /// Needs CATALOG_WRITE.
    async fn price_create(
        &self,
        ctx: &Context<'_>,
        package_id: ID,
        mut input: PriceCreateInput,
    ) -> Maybe<Inline<PricePayload>> {
        input.find_usage_plans(ctx).await;
        let (db, caller) = write_context(ctx);
        PricePayload::of(ctx, price::create(db, &caller, &package_id, input).await)
    }

    /// Needs CATALOG_WRITE.
    async fn price_update(
        &self,
        ctx: &Context<'_>,
        id: ID,
        mut input: PriceUpdateInput,
    ) -> Maybe<Inline<PricePayload>> {
        input.usage_plans =
            Codes::of::<entity::PricePlan>(ctx, input.usage_plan_ids.value().map_or(&[], Vec::as_slice)).await;
        let (db, caller) = write_context(ctx);
        PricePayload::of(ctx, edit::update(db, &caller, &id, input).await)
    }

    /// Retires the price, and moves each subscriber to the successor at their first renewal at or after `at`, which defaults to now. A null successor takes the move back. Needs CATALOG_WRITE.
    async fn price_supersede(
        &self,
        ctx: &Context<'_>,
        id: ID,
        successor_id: Option<ID>,
        at: Option<Instant>,
    ) -> Maybe<Inline<PricePayload>> {
        let (db, caller) = write_context(ctx);
        PricePayload::of(ctx, succession::supersede(db, &caller, &id, id_text(&successor_id), at).await)
    }

    /// Refused once the price is in use. Needs CATALOG_WRITE.
    async fn price_delete(&self, ctx: &Context<'_>, id: ID) -> Maybe<Inline<DeletePayload>> {
        let (db, caller) = write_context(ctx);
        DeletePayload::of(ctx, edit::delete::<entity::Price>(db, &caller, &id).await, id)
    }
}
