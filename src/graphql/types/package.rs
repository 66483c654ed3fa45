//! The Package type.

use std::sync::Arc;

use base::{check::LIST_ITEMS, ids::id_within};
use entity::{
    package::{Audience, Column, Registration},
    package_item, price,
};
use services::{
    access::Caller,
    catalog::package::{self, NewItem},
    records::naming,
};

use super::{
    prelude::*,
    price::{Price, PriceCreateInput, PriceFilter},
    product::Product,
    store::Store,
};
use crate::graphql::loader::lookups::Items;

node_type!(Package, PackageFields);

/// An offer: products bundled under one or more prices.
#[Object(name = "Package")]
impl PackageFields {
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

    /// An inactive package and its prices are hidden from the public catalog, and take no new subscriptions.
    fn active(&self) -> bool {
        self.0.active
    }

    /// The package that this one is grouped under. Nothing is inherited from it.
    async fn parent(&self, ctx: &Context<'_>) -> Maybe<Package> {
        optional(ctx, self.0.store_id, self.0.parent_id).await
    }

    fn audience(&self) -> Audience {
        self.0.audience
    }

    fn registration(&self) -> Registration {
        self.0.registration
    }

    /// Stored for your own use; it changes no price.
    fn special_discount(&self) -> i32 {
        self.0.special_discount
    }

    /// The smallest top-up that a holder of the package may buy. Stored for your own use, and not enforced.
    fn minimum_charge(&self) -> Option<&Decimal> {
        self.0.minimum_charge.as_ref()
    }

    /// The package's position when packages are ordered by PRIORITY_ASC.
    fn priority(&self) -> Option<i32> {
        self.0.priority
    }

    /// Stored for your own use. The package stays visible after this time; only `active` hides it.
    fn expires_at(&self) -> Option<Instant> {
        self.0.expires_at
    }

    /// The package's prices, in the order they were added.
    fn prices(
        &self,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
        filter: Option<PriceFilter>,
    ) -> Result<Connection<Price>> {
        let filter = filter.unwrap_or_default().build()?;
        Connection::under(
            &*self.0,
            Parent::column(price::Column::PackageId),
            filter,
            Order::Added,
            (first, after, last, before),
        )
    }

    /// What the package holds, in order. One product may appear in several sizes.
    async fn items(&self, ctx: &Context<'_>) -> Result<Listed<Inline<PackageItem>>> {
        Ok(budgeted_objects(
            ctx,
            loaders(ctx).load(&Items(self.0.store_id), self.0.id).await?.into_iter().map(PackageItem),
        ))
    }

    /// The distinct products of `items`, newest first.
    fn products(
        &self,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
    ) -> Result<Connection<Product>> {
        let parent = Parent::items(package_item::Column::PackageId, package_item::Column::ProductId);
        Connection::under(&*self.0, parent, Filter::all(), Order::Newest, (first, after, last, before))
    }

    /// Your own data. Needs CATALOG_READ.
    fn metadata(&self, ctx: &Context<'_>) -> Maybe<Json> {
        metadata(ctx, Kind::Package, self.0.metadata.as_ref())
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }

    fn updated_at(&self) -> Instant {
        self.0.updated_at
    }
}

struct PackageItem(Arc<entity::PackageItem>);

/// A product's place in a package.
#[Object]
impl PackageItem {
    async fn product(&self, ctx: &Context<'_>) -> Result<Product> {
        linked(ctx, self.0.store_id, self.0.product_id).await
    }

    fn variant(&self) -> Option<Text<'_>> {
        text(&self.0.variant)
    }

    fn size(&self) -> Option<Text<'_>> {
        text(&self.0.size)
    }

    fn quantity(&self) -> i32 {
        self.0.quantity
    }

    /// How much of the product a subscriber may use: for a metered product, in each window. Null when unlimited.
    fn limit(&self) -> Option<Decimal> {
        self.0.effective_limit()
    }

    fn unlimited(&self) -> bool {
        self.0.unlimited
    }

    /// Whether the limit is multiplied by the subscription's quantity.
    fn per_quantity(&self) -> bool {
        self.0.per_quantity
    }
}

/// An order of packages. Names sort without regard to letter case. Packages without a priority come last.
#[derive(Clone, Copy, PartialEq, Eq, async_graphql::Enum)]
pub enum PackageOrder {
    CreatedAtDesc,
    CreatedAtAsc,
    NameAsc,
    NameDesc,
    PriorityAsc,
}

impl From<PackageOrder> for Order {
    fn from(order: PackageOrder) -> Self {
        match order {
            PackageOrder::CreatedAtDesc => Self::Newest,
            PackageOrder::CreatedAtAsc => Self::Oldest,
            PackageOrder::NameAsc => Self::NameAscending,
            PackageOrder::NameDesc => Self::NameDescending,
            PackageOrder::PriorityAsc => Self::Priority,
        }
    }
}

/// Conditions on packages. They combine with AND, and a null or absent one is ignored.
#[derive(Default, InputObject)]
pub struct PackageFilter {
    codes: Option<Vec<String>>,
    number: Option<i32>,
    /// Matches part of the name, ignoring letter case.
    name_contains: Option<String>,
    active: Option<bool>,
    audience: Option<Audience>,
    registration: Option<Registration>,
    special_discount: Option<i32>,
    /// Keeps the packages that have at least one matching price.
    price: Option<PriceFilter>,
}

impl PackageFilter {
    pub fn build(self, caller: &Caller) -> Result<Filter<entity::Package>> {
        Ok(Filter::all()
            .when(self.codes, |all, codes| all.among(Column::Code, codes))
            .maybe(Column::Number, self.number)
            .when(self.name_contains, |all, part| all.contains(Column::NameFolded, naming::fold(&part)))
            .maybe(Column::Active, self.active)
            .maybe(Column::Audience, self.audience)
            .maybe(Column::Registration, self.registration)
            .maybe(Column::SpecialDiscount, self.special_discount)
            .when(self.price.map(PriceFilter::build).transpose()?, |all, price| {
                all.and(package::with_price(caller, price))
            }))
    }
}

/// A product to put in a package.
#[derive(InputObject)]
struct PackageItemInput {
    product_id: ID,
    variant: Option<String>,
    size: Option<String>,
    #[graphql(default_with = "Some(entity::PackageItem::default().quantity)")]
    quantity: Option<i32>,
    /// Defaults to `quantity`.
    limit: Option<Decimal>,
    #[graphql(default_with = "Some(entity::PackageItem::default().unlimited)")]
    unlimited: Option<bool>,
    #[graphql(default_with = "Some(entity::PackageItem::default().per_quantity)")]
    per_quantity: Option<bool>,
}

fn new_items(items: Option<Vec<PackageItemInput>>) -> Vec<NewItem> {
    let default = entity::PackageItem::default();
    let new = |PackageItemInput { product_id, variant, size, quantity, limit, unlimited, per_quantity }| NewItem {
        product: product_id.0,
        variant,
        size,
        quantity: quantity.unwrap_or(default.quantity),
        limit,
        unlimited: unlimited.unwrap_or(default.unlimited),
        per_quantity: per_quantity.unwrap_or(default.per_quantity),
    };
    items.into_iter().flatten().map(new).collect()
}

/// A new package, with its items and prices.
#[derive(InputObject)]
struct PackageCreateInput {
    code: Option<String>,
    number: Option<i32>,
    name: String,
    description: Option<String>,
    #[graphql(default_with = "Some(entity::Package::default().active)")]
    active: Option<bool>,
    parent_id: Option<ID>,
    #[graphql(default_with = "Some(entity::Package::default().audience)")]
    audience: Option<Audience>,
    #[graphql(default_with = "Some(entity::Package::default().registration)")]
    registration: Option<Registration>,
    #[graphql(default_with = "Some(entity::Package::default().special_discount)")]
    special_discount: Option<i32>,
    minimum_charge: Option<Decimal>,
    priority: Option<i32>,
    expires_at: Option<Instant>,
    items: Option<Vec<PackageItemInput>>,
    prices: Option<Vec<PriceCreateInput>>,
    metadata: Option<Json>,
}

fn set_parent(row: &mut entity::Package, check: &mut Check, parent: Option<ID>) {
    row.parent_id = parent.and_then(|id| check.keep(id_within(row.store_id, "parentId", &id)));
}

impl Patch<entity::Package> for PackageCreateInput {
    fn apply(self, row: &mut entity::Package, check: &mut Check) {
        set_if_given(&mut row.code, self.code);
        set_if_given(&mut row.number, self.number);
        row.name = self.name;
        row.description = self.description;
        set_if_given(&mut row.active, self.active);
        set_parent(row, check, self.parent_id);
        set_if_given(&mut row.audience, self.audience);
        set_if_given(&mut row.registration, self.registration);
        set_if_given(&mut row.special_discount, self.special_discount);
        row.minimum_charge = self.minimum_charge;
        row.priority = self.priority;
        row.expires_at = self.expires_at;
        row.metadata = self.metadata.map(Into::into);
    }
}

/// Changes to a package.
#[derive(InputObject)]
struct PackageUpdateInput {
    name: MaybeUndefined<String>,
    description: MaybeUndefined<String>,
    active: MaybeUndefined<bool>,
    parent_id: MaybeUndefined<ID>,
    audience: MaybeUndefined<Audience>,
    registration: MaybeUndefined<Registration>,
    special_discount: MaybeUndefined<i32>,
    minimum_charge: MaybeUndefined<Decimal>,
    priority: MaybeUndefined<i32>,
    expires_at: MaybeUndefined<Instant>,
    /// Replaces all items. If none names a limit, each keeps that of the old item of its product.
    items: MaybeUndefined<Vec<PackageItemInput>>,
    metadata: MaybeUndefined<Json>,
}

impl Patch<entity::Package> for PackageUpdateInput {
    fn apply(self, row: &mut entity::Package, check: &mut Check) {
        set_required(check, "name", &mut row.name, self.name);
        set_nullable(&mut row.description, self.description);
        set_required(check, "active", &mut row.active, self.active);
        if let Some(parent) = given(self.parent_id) {
            set_parent(row, check, parent);
        }
        set_required(check, "audience", &mut row.audience, self.audience);
        set_required(check, "registration", &mut row.registration, self.registration);
        set_required(check, "specialDiscount", &mut row.special_discount, self.special_discount);
        set_nullable(&mut row.minimum_charge, self.minimum_charge);
        set_nullable(&mut row.priority, self.priority);
        set_nullable(&mut row.expires_at, self.expires_at);
        set_nullable(&mut row.metadata, self.metadata);
    }
}

payload!(PackagePayload { package: Package });

#[derive(Default)]
pub struct PackageMutations;

#[Object]
impl PackageMutations {
    /// Needs CATALOG_WRITE.
    async fn package_create(
        &self,
        ctx: &Context<'_>,
        store_id: Option<ID>,
        mut input: PackageCreateInput,
    ) -> Maybe<Inline<PackagePayload>> {
        let (db, caller) = write_context(ctx);
        let items = new_items(input.items.take());
        let mut prices = input.prices.take().unwrap_or_default();
        for price in prices.iter_mut().take(LIST_ITEMS) {
            price.find_usage_plans(ctx).await;
        }
        PackagePayload::of(ctx, package::create(db, &caller, id_text(&store_id), input, items, prices).await)
    }

    /// Needs CATALOG_WRITE.
    async fn package_update(
        &self,
        ctx: &Context<'_>,
        id: ID,
        mut input: PackageUpdateInput,
    ) -> Maybe<Inline<PackagePayload>> {
        let (db, caller) = write_context(ctx);
        let items = given(std::mem::take(&mut input.items)).map(new_items);
        PackagePayload::of(ctx, package::update(db, &caller, &id, input, items).await)
    }

    /// Deletes its prices too. Refused if one is in use, or if the package is another's parent. Needs CATALOG_WRITE.
    async fn package_delete(&self, ctx: &Context<'_>, id: ID) -> Maybe<Inline<DeletePayload>> {
        let (db, caller) = write_context(ctx);
        DeletePayload::of(ctx, edit::delete::<entity::Package>(db, &caller, &id).await, id)
    }
}
