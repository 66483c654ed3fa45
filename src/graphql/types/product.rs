//! The Product type.

use entity::{
    package_item, price_plan,
    product::{Aggregation, Column},
};
use services::{catalog::price_plan::candidates, records::naming};

use super::{
    package::Package,
    prelude::*,
    price_plan::{PricePlan, PricePlanFilter},
    store::Store,
};

node_type!(Product, ProductFields);

impl ProductFields {
    /// Tries the filters in order, and returns the newest plan that matches the first one with any match.
    async fn plan_for(
        &self,
        ctx: &Context<'_>,
        candidates: Vec<Filter<entity::PricePlan>>,
    ) -> Result<Option<PricePlan>> {
        let parent = Parent::column(price_plan::Column::ProductId);
        for filter in candidates {
            let newest =
                Connection::<PricePlan>::under(&*self.0, parent, filter, Order::Newest, (Some(1), None, None, None))?;
            if let Some(plan) = newest.page(ctx).await?.rows.first() {
                return Ok(Some(plan.clone().into()));
            }
        }
        Ok(None)
    }
}

/// Something that a store sells, in a package or by a price plan.
#[Object(name = "Product")]
impl ProductFields {
    pub async fn id(&self) -> ID {
        id_of(&*self.0)
    }

    /// Chosen by the caller or generated; unique within the store and type, and never changed.
    fn code(&self) -> Text<'_> {
        Text(&self.0.code)
    }

    /// A whole-number identifier, unique within the store and type.
    fn number(&self) -> i32 {
        self.0.number
    }

    async fn store(&self, ctx: &Context<'_>) -> Result<Store> {
        store_of(ctx, self.0.store_id).await
    }

    fn name(&self) -> Text<'_> {
        Text(&self.0.name)
    }

    fn description(&self) -> Option<Text<'_>> {
        text(&self.0.description)
    }

    /// An inactive product and its plans are hidden from the public catalog.
    fn active(&self) -> bool {
        self.0.active
    }

    /// For display: seat, GB, email.
    fn unit(&self) -> Option<Text<'_>> {
        text(&self.0.unit)
    }

    /// A product with a meter takes usage events.
    fn meter(&self) -> Option<Inline<Meter>> {
        self.0.meter().map(|meter| Inline(Meter { aggregation: meter.aggregation, interval: meter.interval.into() }))
    }

    /// The packages that contain this product.
    fn packages(
        &self,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
    ) -> Result<Connection<Package>> {
        let parent = Parent::items(package_item::Column::ProductId, package_item::Column::PackageId);
        Connection::under(&*self.0, parent, Filter::all(), Order::Newest, (first, after, last, before))
    }

    /// The product's price plans, in the order they were added.
    fn price_plans(
        &self,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
        filter: Option<PricePlanFilter>,
    ) -> Result<Connection<PricePlan>> {
        let filter = filter.unwrap_or_default().build(self.0.store_id)?;
        Connection::under(
            &*self.0,
            Parent::column(price_plan::Column::ProductId),
            filter,
            Order::Added,
            (first, after, last, before),
        )
    }

    /// The newest active plan for this customer; failing that, for this sales channel; failing that, for everyone.
    async fn price_plan_for(
        &self,
        ctx: &Context<'_>,
        currency: Currency,
        interval: Option<IntervalInput>,
        sales_channel: Option<String>,
        customer_id: Option<ID>,
        #[graphql(
            desc = "Whether to choose among the metered plans, which are otherwise skipped.",
            default_with = "Some(false)"
        )]
        metered: Option<bool>,
    ) -> Maybe<PricePlan> {
        let plan = Box::pin(async {
            let customer = filter_id(self.0.store_id, "customerId", customer_id)?;
            let interval = IntervalInput::in_query(interval)?;
            self.plan_for(
                ctx,
                candidates(currency, interval, sales_channel.as_deref(), customer, metered.unwrap_or(false)),
            )
            .await
        });
        plan.await.transpose()
    }

    /// Your own data. Needs CATALOG_READ.
    fn metadata(&self, ctx: &Context<'_>) -> Maybe<Json> {
        metadata(ctx, Kind::Product, self.0.metadata.as_ref())
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }

    fn updated_at(&self) -> Instant {
        self.0.updated_at
    }
}

/// How a product's usage is counted.
#[derive(SimpleObject)]
struct Meter {
    aggregation: Aggregation,
    /// The length of a window, after which the count starts again.
    interval: Interval,
}

/// How to count a product's usage. It cannot change once the product has taken an event.
#[derive(InputObject)]
struct MeterInput {
    #[graphql(default_with = "Some(Aggregation::Sum)")]
    aggregation: Option<Aggregation>,
    interval: IntervalInput,
}

impl MeterInput {
    fn checked(self, check: &mut Check) -> Option<entity::value::Json<entity::product::Meter>> {
        let (aggregation, interval) =
            (self.aggregation.unwrap_or(Aggregation::Sum), self.interval.checked("meter.interval", check)?);
        Some(entity::value::Json(entity::product::Meter { aggregation, interval }))
    }
}

/// Conditions on products. They combine with AND, and a null or absent one is ignored.
#[derive(Default, InputObject)]
pub struct ProductFilter {
    codes: Option<Vec<String>>,
    /// Matches part of the name, ignoring letter case.
    name_contains: Option<String>,
    active: Option<bool>,
}

impl ProductFilter {
    pub fn build(self) -> Filter<entity::Product> {
        Filter::all()
            .when(self.codes, |all, codes| all.among(Column::Code, codes))
            .when(self.name_contains, |all, part| all.contains(Column::NameFolded, naming::fold(&part)))
            .maybe(Column::Active, self.active)
    }
}

/// A new product.
#[derive(InputObject)]
struct ProductCreateInput {
    code: Option<String>,
    number: Option<i32>,
    name: String,
    description: Option<String>,
    #[graphql(default_with = "Some(entity::Product::default().active)")]
    active: Option<bool>,
    unit: Option<String>,
    meter: Option<MeterInput>,
    metadata: Option<Json>,
}

impl Patch<entity::Product> for ProductCreateInput {
    fn apply(self, row: &mut entity::Product, check: &mut Check) {
        set_if_given(&mut row.code, self.code);
        set_if_given(&mut row.number, self.number);
        row.name = self.name;
        row.description = self.description;
        set_if_given(&mut row.active, self.active);
        row.unit = self.unit;
        row.meter = self.meter.and_then(|meter| meter.checked(check));
        row.metadata = self.metadata.map(Into::into);
    }
}

/// Changes to a product.
#[derive(InputObject)]
struct ProductUpdateInput {
    name: MaybeUndefined<String>,
    description: MaybeUndefined<String>,
    active: MaybeUndefined<bool>,
    unit: MaybeUndefined<String>,
    meter: MaybeUndefined<MeterInput>,
    metadata: MaybeUndefined<Json>,
}

impl Patch<entity::Product> for ProductUpdateInput {
    fn apply(self, row: &mut entity::Product, check: &mut Check) {
        set_required(check, "name", &mut row.name, self.name);
        set_nullable(&mut row.description, self.description);
        set_required(check, "active", &mut row.active, self.active);
        set_nullable(&mut row.unit, self.unit);
        set_if_given(&mut row.meter, given(self.meter).map(|meter| meter?.checked(check)));
        set_nullable(&mut row.metadata, self.metadata);
    }
}

payload!(ProductPayload { product: Product });

#[derive(Default)]
pub struct ProductMutations;

#[Object]
impl ProductMutations {
    /// Needs CATALOG_WRITE.
    async fn product_create(
        &self,
        ctx: &Context<'_>,
        store_id: Option<ID>,
        input: ProductCreateInput,
    ) -> Maybe<Inline<ProductPayload>> {
        let (db, caller) = write_context(ctx);
        ProductPayload::of(ctx, edit::create(db, &caller, id_text(&store_id), input).await)
    }

    /// Needs CATALOG_WRITE.
    async fn product_update(
        &self,
        ctx: &Context<'_>,
        id: ID,
        input: ProductUpdateInput,
    ) -> Maybe<Inline<ProductPayload>> {
        let (db, caller) = write_context(ctx);
        ProductPayload::of(ctx, edit::update(db, &caller, &id, input).await)
    }

    /// Refused once the product has taken usage events, or while a package holds it, a plan prices it or a grant gives it. Needs CATALOG_WRITE.
    async fn product_delete(&self, ctx: &Context<'_>, id: ID) -> Maybe<Inline<DeletePayload>> {
        let (db, caller) = write_context(ctx);
        DeletePayload::of(ctx, edit::delete::<entity::Product>(db, &caller, &id).await, id)
    }
}
