//! The Node interface: any record by its global id.

use async_graphql::Interface;
use entity::{GlobalId, value::Id};

use super::{
    api_key::ApiKey,
    charge::Charge,
    common::node_type::{NodeType, not_an_id},
    coupon::Coupon,
    customer::Customer,
    event::Event,
    grant::Grant,
    package::Package,
    prelude::*,
    price::Price,
    price_plan::PricePlan,
    product::Product,
    store::Store,
    subscription::Subscription,
    webhook::Webhook,
};

/// A record that can be fetched by its id.
#[derive(Interface)]
#[graphql(field(name = "id", ty = "ID", desc = "Opaque and unique across types and stores."))]
pub enum Node {
    Store(Store),
    Product(Product),
    Package(Package),
    Price(Price),
    PricePlan(PricePlan),
    Customer(Customer),
    Subscription(Subscription),
    Charge(Charge),
    Event(Event),
    ApiKey(ApiKey),
    Webhook(Webhook),
    Grant(Grant),
    Coupon(Coupon),
}

/// Loads a record by the text of its global id. A malformed id is an error.
pub async fn by_id(ctx: &Context<'_>, text: &str) -> Maybe<Node> {
    match GlobalId::parse(text) {
        Some(id) => load(ctx, id).await,
        None => Some(Err(not_an_id(text))),
    }
}

/// Loads a record of any type. `None` if it does not exist or the caller may not see it.
pub async fn load(ctx: &Context<'_>, id: GlobalId) -> Maybe<Node> {
    async fn of<T: NodeType + Into<Node>>(ctx: &Context<'_>, id: GlobalId) -> Maybe<Node> {
        Some(optional::<T>(ctx, id.store, Some(Id::new(id.id))).await?.map(Into::into))
    }
    if !loaders(ctx).caller().can_access_store(id.store) {
        return None;
    }
    match id.kind {
        Kind::Store => of::<Store>(ctx, id).await,
        Kind::Product => of::<Product>(ctx, id).await,
        Kind::Package => of::<Package>(ctx, id).await,
        Kind::Price => of::<Price>(ctx, id).await,
        Kind::PricePlan => of::<PricePlan>(ctx, id).await,
        Kind::Customer => of::<Customer>(ctx, id).await,
        Kind::Subscription => of::<Subscription>(ctx, id).await,
        Kind::Charge => of::<Charge>(ctx, id).await,
        Kind::Event => of::<Event>(ctx, id).await,
        Kind::ApiKey => of::<ApiKey>(ctx, id).await,
        Kind::Grant => of::<Grant>(ctx, id).await,
        Kind::Coupon => of::<Coupon>(ctx, id).await,
        Kind::Webhook => of::<Webhook>(ctx, id).await,
    }
}
