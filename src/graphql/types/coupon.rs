//! The Coupon type.

use entity::{coupon::CouponDuration, value::Money};

use super::{package::Package, prelude::*, product::Product};

node_type!(Coupon, CouponFields);

/// A discount that customers redeem by its code. Its terms never change.
#[Object(name = "Coupon")]
impl CouponFields {
    pub async fn id(&self) -> ID {
        id_of(&*self.0)
    }

    /// What a customer types. It matches in any letter case.
    fn code(&self) -> Text<'_> {
        Text(&self.0.code)
    }

    fn name(&self) -> Option<Text<'_>> {
        text(&self.0.name)
    }

    fn percent_off(&self) -> Option<&Decimal> {
        self.0.percent_off.as_ref()
    }

    /// What comes off each period, in each currency that the coupon can be used in. Empty for a percentage.
    fn amounts_off(&self, ctx: &Context<'_>) -> Listed<Inline<&Money>> {
        budgeted_objects(ctx, self.0.amounts_off.iter())
    }

    fn duration(&self) -> CouponDuration {
        self.0.duration
    }

    /// For REPEATING.
    fn months(&self) -> Option<i32> {
        self.0.months
    }

    /// The packages whose prices it discounts. If this and `products` are empty, it discounts everything.
    async fn packages(&self, ctx: &Context<'_>) -> Result<Listed<Package>> {
        all_by_codes(ctx, self.0.store_id, &self.0.packages).await
    }

    /// The products whose plans it discounts.
    async fn products(&self, ctx: &Context<'_>) -> Result<Listed<Product>> {
        all_by_codes(ctx, self.0.store_id, &self.0.products).await
    }

    /// The last instant at which it can be redeemed.
    fn redeem_by(&self) -> Option<Instant> {
        self.0.redeem_by
    }

    fn max_redemptions(&self) -> Option<i32> {
        self.0.max_redemptions
    }

    fn times_redeemed(&self) -> i32 {
        self.0.times_redeemed
    }

    /// An inactive coupon cannot be redeemed. Subscriptions that hold it keep it.
    fn active(&self) -> bool {
        self.0.active
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }
}

/// An amount of one currency.
#[derive(InputObject)]
struct MoneyInput {
    currency: Currency,
    amount: Decimal,
}

/// A new coupon, with either `percentOff` or `amountsOff`.
#[derive(InputObject)]
struct CouponCreateInput {
    code: Option<String>,
    name: Option<String>,
    percent_off: Option<Decimal>,
    amounts_off: Option<Vec<MoneyInput>>,
    duration: CouponDuration,
    months: Option<i32>,
    package_ids: Option<Vec<ID>>,
    product_ids: Option<Vec<ID>>,
    #[graphql(skip)]
    packages: Codes,
    #[graphql(skip)]
    products: Codes,
    redeem_by: Option<Instant>,
    max_redemptions: Option<i32>,
}

impl Patch<entity::Coupon> for CouponCreateInput {
    fn apply(self, row: &mut entity::Coupon, check: &mut Check) {
        set_if_given(&mut row.code, self.code);
        row.name = self.name;
        row.percent_off = self.percent_off;
        *row.amounts_off = self
            .amounts_off
            .into_iter()
            .flatten()
            .map(|MoneyInput { currency, amount }| Money { currency, amount })
            .collect();
        row.duration = self.duration;
        row.months = self.months;
        *row.packages = self.packages.within(row.store_id, "packageIds", check);
        *row.products = self.products.within(row.store_id, "productIds", check);
        row.redeem_by = self.redeem_by;
        row.max_redemptions = self.max_redemptions;
    }
}

/// Changes to a coupon. They bear only on new redemptions.
#[derive(InputObject)]
struct CouponUpdateInput {
    name: MaybeUndefined<String>,
    redeem_by: MaybeUndefined<Instant>,
    max_redemptions: MaybeUndefined<i32>,
    active: MaybeUndefined<bool>,
}

impl Patch<entity::Coupon> for CouponUpdateInput {
    fn apply(self, row: &mut entity::Coupon, check: &mut Check) {
        set_nullable(&mut row.name, self.name);
        set_nullable(&mut row.redeem_by, self.redeem_by);
        set_nullable(&mut row.max_redemptions, self.max_redemptions);
        set_required(check, "active", &mut row.active, self.active);
    }
}

payload!(CouponPayload { coupon: Coupon });

#[derive(Default)]
pub struct CouponMutations;

#[Object]
impl CouponMutations {
    /// Needs CATALOG_WRITE.
    async fn coupon_create(
        &self,
        ctx: &Context<'_>,
        store_id: Option<ID>,
        mut input: CouponCreateInput,
    ) -> Maybe<Inline<CouponPayload>> {
        let (db, caller) = write_context(ctx);
        input.packages = Codes::of::<entity::Package>(ctx, input.package_ids.as_deref().unwrap_or_default()).await;
        input.products = Codes::of::<entity::Product>(ctx, input.product_ids.as_deref().unwrap_or_default()).await;
        CouponPayload::of(ctx, edit::create(db, &caller, id_text(&store_id), input).await)
    }

    /// Needs CATALOG_WRITE.
    async fn coupon_update(&self, ctx: &Context<'_>, id: ID, input: CouponUpdateInput) -> Maybe<Inline<CouponPayload>> {
        let (db, caller) = write_context(ctx);
        CouponPayload::of(ctx, edit::update(db, &caller, &id, input).await)
    }

    /// Refused once the coupon has been redeemed. Needs CATALOG_WRITE.
    async fn coupon_delete(&self, ctx: &Context<'_>, id: ID) -> Maybe<Inline<DeletePayload>> {
        let (db, caller) = write_context(ctx);
        DeletePayload::of(ctx, edit::delete::<entity::Coupon>(db, &caller, &id).await, id)
    }
}
