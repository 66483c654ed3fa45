//! The PricePlan type.

use base::ids::id_within;
use entity::{
    StoreId,
    price_plan::{Column, PricePlanStatus, PricePlanType, Tier},
};
use services::catalog::{price_plan, succession};

use super::{customer::Customer, prelude::*, product::Product, quote::Quote};

node_type!(PricePlan, PricePlanFields);

/// How a quantity of a product is priced.
#[Object(name = "PricePlan")]
impl PricePlanFields {
    pub async fn id(&self) -> ID {
        id_of(&*self.0)
    }

    /// Chosen by the caller or generated; unique within the store and type, and never changed.
    fn code(&self) -> Text<'_> {
        Text(&self.0.code)
    }

    async fn product(&self, ctx: &Context<'_>) -> Result<Product> {
        linked(ctx, self.0.store_id, self.0.product_id).await
    }

    /// A name for the back office. Needs PRICE_PLAN_READ.
    fn internal_name(&self, ctx: &Context<'_>) -> Maybe<Text<'_>> {
        non_public(ctx, Kind::PricePlan, || text(&self.0.internal_name))
    }

    fn status(&self) -> PricePlanStatus {
        self.0.status
    }

    #[graphql(name = "type")]
    fn plan_type(&self) -> PricePlanType {
        self.0.plan_type
    }

    fn currency(&self) -> Currency {
        self.0.currency
    }

    /// For FLAT_FEE, PER_UNIT and BLOCK.
    fn amount(&self) -> Option<&Decimal> {
        self.0.amount.as_ref()
    }

    /// For TIERED, VOLUME and STAIR_STEP.
    fn tiers(&self, ctx: &Context<'_>) -> Listed<Inline<&Tier>> {
        budgeted_objects(ctx, self.0.tiers.iter())
    }

    /// For BLOCK: the units in a block.
    fn block_size(&self) -> Option<&Decimal> {
        self.0.block_size.as_ref()
    }

    /// For PERCENTAGE: "2.9" takes 2.9% of the quantity.
    fn percentage(&self) -> Option<&Decimal> {
        self.0.percentage.as_ref()
    }

    /// Units subtracted from the quantity before it is priced: with 10 free units, 25 are priced as 15.
    fn free_units(&self) -> &Decimal {
        &self.0.free_units
    }

    /// Null for a one-time plan, which can be quoted and purchased but not subscribed to.
    fn billing_interval(&self) -> Option<Interval> {
        self.0.billing_interval.map(Into::into)
    }

    /// The interval of a quote's `displayTotal`.
    fn show_price_per_interval(&self) -> Option<Interval> {
        self.0.show_price_per_interval.map(Into::into)
    }

    /// Whether the plan is free during a trial.
    fn apply_trial(&self) -> bool {
        self.0.apply_trial
    }

    /// Whether the plan is charged at the start of each period. If false, it is charged at the end.
    fn pay_in_advance(&self) -> bool {
        self.0.pay_in_advance
    }

    /// Whether quantity changes are prorated by the second. If false, a period is charged at its highest quantity.
    fn pro_rata(&self) -> bool {
        self.0.pro_rata
    }

    /// Whether the plan prices the overage of its product's meter. It then ignores `payInAdvance` and `proRata`.
    fn metered(&self) -> bool {
        self.0.metered
    }

    /// `pricePlanFor` prefers this plan to a general one when it is given this sales channel.
    fn sales_channel(&self) -> Option<Text<'_>> {
        text(&self.0.sales_channel)
    }

    /// Whether the plan is for one customer only.
    fn custom(&self) -> bool {
        self.0.customer_id.is_some()
    }

    /// A custom plan's customer.
    async fn customer(&self, ctx: &Context<'_>) -> Maybe<Customer> {
        optional(ctx, self.0.store_id, self.0.customer_id).await
    }

    /// Whether its terms are frozen, because a subscription has used it, or it was superseded or made a successor. Needs PRICE_PLAN_READ.
    fn in_use(&self, ctx: &Context<'_>) -> Maybe<bool> {
        non_public(ctx, Kind::PricePlan, || Some(self.0.in_use))
    }

    /// Refers to an outside system, and is kept as given.
    fn charge_id(&self) -> Option<Text<'_>> {
        text(&self.0.charge_id)
    }

    /// Refers to an outside system, and is kept as given.
    fn product_set_option_id(&self) -> Option<Text<'_>> {
        text(&self.0.product_set_option_id)
    }

    /// These refer to an outside system, and are kept as given.
    fn checkout_link_ids(&self, ctx: &Context<'_>) -> Listed<Text<'_>> {
        budgeted_list(ctx, self.0.checkout_link_ids.iter().map(|id| Text(id)))
    }

    /// What this quantity costs, calculated in the same way as a charge.
    fn quote(
        &self,
        ctx: &Context<'_>,
        #[graphql(default_with = "Decimal::from(1)")] quantity: Decimal,
    ) -> Maybe<Inline<Quote>> {
        spend_on_pricing(ctx, self.0.tiers.len() as u64).then(|| Quote::of(&self.0, &quantity).map(Inline))
    }

    /// The plan that subscribers move to, at their first renewal at or after `supersededAt`.
    async fn successor(&self, ctx: &Context<'_>) -> Maybe<PricePlan> {
        optional_by_code(ctx, self.0.store_id, self.0.successor.as_deref()).await
    }

    fn superseded_at(&self) -> Option<Instant> {
        self.0.superseded_at
    }

    /// Your own data. Needs PRICE_PLAN_READ.
    fn metadata(&self, ctx: &Context<'_>) -> Maybe<Json> {
        metadata(ctx, Kind::PricePlan, self.0.metadata.as_ref())
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }

    fn updated_at(&self) -> Instant {
        self.0.updated_at
    }
}

/// Conditions on price plans. They combine with AND, and a null or absent one is ignored.
#[derive(Default, InputObject)]
pub struct PricePlanFilter {
    product_id: Option<ID>,
    status: Option<PricePlanStatus>,
    #[graphql(name = "type")]
    plan_type: Option<PricePlanType>,
    currency: Option<Currency>,
    sales_channel: Option<String>,
    custom: Option<bool>,
    metered: Option<bool>,
    customer_id: Option<ID>,
}

impl PricePlanFilter {
    pub fn build(self, store: StoreId) -> Result<Filter<entity::PricePlan>> {
        Ok(Filter::all()
            .maybe(Column::ProductId, filter_id::<entity::Product>(store, "productId", self.product_id)?)
            .maybe(Column::Status, self.status)
            .maybe(Column::PlanType, self.plan_type)
            .maybe(Column::Currency, self.currency)
            .maybe(Column::SalesChannel, self.sales_channel)
            .maybe(Column::Metered, self.metered)
            .when(self.custom, |all, custom| all.null(Column::CustomerId, !custom))
            .maybe(Column::CustomerId, filter_id::<entity::Customer>(store, "customerId", self.customer_id)?))
    }
}

/// One band of quantities. Each `upTo` must be greater than the one before, and only the last tier may omit it.
#[derive(InputObject)]
struct TierInput {
    up_to: Option<Decimal>,
    #[graphql(default_with = "Some(Decimal::zero())")]
    unit_amount: Option<Decimal>,
    #[graphql(default_with = "Some(Decimal::zero())")]
    flat_amount: Option<Decimal>,
}

fn tiers(inputs: Option<Vec<TierInput>>) -> Vec<Tier> {
    let tier = |TierInput { up_to, unit_amount, flat_amount }| Tier {
        up_to,
        unit_amount: unit_amount.unwrap_or_default(),
        flat_amount: flat_amount.unwrap_or_default(),
    };
    inputs.into_iter().flatten().map(tier).collect()
}

/// A new price plan. Give the fields that its type uses, and no others.
#[derive(InputObject)]
struct PricePlanCreateInput {
    code: Option<String>,
    internal_name: Option<String>,
    #[graphql(name = "type")]
    plan_type: PricePlanType,
    currency: Currency,
    amount: Option<Decimal>,
    tiers: Option<Vec<TierInput>>,
    block_size: Option<Decimal>,
    percentage: Option<Decimal>,
    #[graphql(default_with = "Some(entity::PricePlan::default().free_units)")]
    free_units: Option<Decimal>,
    billing_interval: Option<IntervalInput>,
    show_price_per_interval: Option<IntervalInput>,
    #[graphql(default_with = "Some(entity::PricePlan::default().apply_trial)")]
    apply_trial: Option<bool>,
    #[graphql(default_with = "Some(entity::PricePlan::default().pay_in_advance)")]
    pay_in_advance: Option<bool>,
    #[graphql(default_with = "Some(entity::PricePlan::default().pro_rata)")]
    pro_rata: Option<bool>,
    /// A metered plan's `billingInterval` must be its meter's, and defaults to that.
    #[graphql(default_with = "Some(entity::PricePlan::default().metered)")]
    metered: Option<bool>,
    sales_channel: Option<String>,
    /// Makes it a custom plan, for this customer only.
    customer_id: Option<ID>,
    charge_id: Option<String>,
    product_set_option_id: Option<String>,
    checkout_link_ids: Option<Vec<String>>,
    metadata: Option<Json>,
}

impl Patch<entity::PricePlan> for PricePlanCreateInput {
    fn apply(self, row: &mut entity::PricePlan, check: &mut Check) {
        set_if_given(&mut row.code, self.code);
        row.internal_name = self.internal_name;
        row.plan_type = self.plan_type;
        row.currency = self.currency;
        row.amount = self.amount;
        row.block_size = self.block_size;
        row.percentage = self.percentage;
        *row.tiers = tiers(self.tiers);
        set_if_given(&mut row.free_units, self.free_units);
        row.billing_interval = self.billing_interval.and_then(|interval| interval.checked("billingInterval", check));
        row.show_price_per_interval =
            self.show_price_per_interval.and_then(|shown| shown.checked("showPricePerInterval", check));
        set_if_given(&mut row.apply_trial, self.apply_trial);
        set_if_given(&mut row.pay_in_advance, self.pay_in_advance);
        set_if_given(&mut row.pro_rata, self.pro_rata);
        set_if_given(&mut row.metered, self.metered);
        row.sales_channel = self.sales_channel;
        row.customer_id = self.customer_id.and_then(|id| check.keep(id_within(row.store_id, "customerId", &id)));
        row.charge_id = self.charge_id;
        row.product_set_option_id = self.product_set_option_id;
        *row.checkout_link_ids = self.checkout_link_ids.unwrap_or_default();
        row.metadata = self.metadata.map(Into::into);
    }
}

/// Changes to a price plan. Once the plan is in use, every field that affects a charge is frozen.
#[derive(InputObject)]
struct PricePlanUpdateInput {
    internal_name: MaybeUndefined<String>,
    status: MaybeUndefined<PricePlanStatus>,
    amount: MaybeUndefined<Decimal>,
    tiers: MaybeUndefined<Vec<TierInput>>,
    block_size: MaybeUndefined<Decimal>,
    percentage: MaybeUndefined<Decimal>,
    free_units: MaybeUndefined<Decimal>,
    billing_interval: MaybeUndefined<IntervalInput>,
    show_price_per_interval: MaybeUndefined<IntervalInput>,
    apply_trial: MaybeUndefined<bool>,
    pay_in_advance: MaybeUndefined<bool>,
    pro_rata: MaybeUndefined<bool>,
    sales_channel: MaybeUndefined<String>,
    charge_id: MaybeUndefined<String>,
    product_set_option_id: MaybeUndefined<String>,
    checkout_link_ids: MaybeUndefined<Vec<String>>,
    metadata: MaybeUndefined<Json>,
}

impl Patch<entity::PricePlan> for PricePlanUpdateInput {
    fn apply(self, row: &mut entity::PricePlan, check: &mut Check) {
        set_nullable(&mut row.internal_name, self.internal_name);
        set_required(check, "status", &mut row.status, self.status);
        set_nullable(&mut row.amount, self.amount);
        set_if_given(&mut row.tiers.0, given(self.tiers).map(tiers));
        set_nullable(&mut row.block_size, self.block_size);
        set_nullable(&mut row.percentage, self.percentage);
        set_if_given(&mut row.free_units, given(self.free_units).map(Option::unwrap_or_default));
        set_nullable_interval(check, "billingInterval", &mut row.billing_interval, self.billing_interval);
        set_nullable_interval(
            check,
            "showPricePerInterval",
            &mut row.show_price_per_interval,
            self.show_price_per_interval,
        );
        set_required(check, "applyTrial", &mut row.apply_trial, self.apply_trial);
        set_required(check, "payInAdvance", &mut row.pay_in_advance, self.pay_in_advance);
        set_required(check, "proRata", &mut row.pro_rata, self.pro_rata);
        set_nullable(&mut row.sales_channel, self.sales_channel);
        set_nullable(&mut row.charge_id, self.charge_id);
        set_nullable(&mut row.product_set_option_id, self.product_set_option_id);
        set_if_given(&mut row.checkout_link_ids.0, given(self.checkout_link_ids).map(Option::unwrap_or_default));
        set_nullable(&mut row.metadata, self.metadata);
    }
}

payload!(PricePlanPayload { price_plan: PricePlan });

#[derive(Default)]
pub struct PricePlanMutations;

#[Object]
impl PricePlanMutations {
    /// Needs PRICE_PLAN_WRITE.
    async fn price_plan_create(
        &self,
        ctx: &Context<'_>,
        product_id: ID,
        input: PricePlanCreateInput,
    ) -> Maybe<Inline<PricePlanPayload>> {
        let (db, caller) = write_context(ctx);
        PricePlanPayload::of(ctx, price_plan::create(db, &caller, &product_id, input).await)
    }

    /// Needs PRICE_PLAN_WRITE.
    async fn price_plan_update(
        &self,
        ctx: &Context<'_>,
        id: ID,
        input: PricePlanUpdateInput,
    ) -> Maybe<Inline<PricePlanPayload>> {
        let (db, caller) = write_context(ctx);
        PricePlanPayload::of(ctx, edit::update(db, &caller, &id, input).await)
    }

    /// Retires the plan, and moves each subscriber to the successor at their first renewal at or after `at`, which defaults to now. A null successor takes the move back. Needs PRICE_PLAN_WRITE.
    async fn price_plan_supersede(
        &self,
        ctx: &Context<'_>,
        id: ID,
        successor_id: Option<ID>,
        at: Option<Instant>,
    ) -> Maybe<Inline<PricePlanPayload>> {
        let (db, caller) = write_context(ctx);
        PricePlanPayload::of(ctx, succession::supersede(db, &caller, &id, id_text(&successor_id), at).await)
    }

    /// Refused once the plan is in use. Needs PRICE_PLAN_WRITE.
    async fn price_plan_delete(&self, ctx: &Context<'_>, id: ID) -> Maybe<Inline<DeletePayload>> {
        let (db, caller) = write_context(ctx);
        DeletePayload::of(ctx, edit::delete::<entity::PricePlan>(db, &caller, &id).await, id)
    }
}
