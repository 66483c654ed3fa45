//! The schema's types: one file a type, with its inputs and mutations. Doc comments here are the API's manual.

// Each connection field takes the four Relay arguments, a filter and an order.
#![allow(clippy::too_many_arguments)]

mod api_key;
mod bill;
mod charge;
mod customer;
mod event;
mod live;
mod node;
mod package;
mod price;
mod price_plan;
mod product;
mod query;
mod quote;
mod store;
mod subscription;
mod subscription_writes;
mod webhook;

use async_graphql::MergedObject;
pub use live::LiveUpdates;
pub use query::Query;

/// Every write. `storeId` defaults to the key's store. In an update, an absent field stays and null clears it.
#[derive(Default, MergedObject)]
pub struct Mutation(
    store::StoreMutations,
    product::ProductMutations,
    package::PackageMutations,
    price::PriceMutations,
    price_plan::PricePlanMutations,
    customer::CustomerMutations,
    subscription_writes::SubscriptionMutations,
    charge::ChargeMutations,
    api_key::ApiKeyMutations,
    webhook::WebhookMutations,
);

/// What every type's file needs.
mod prelude {
    pub use async_graphql::{Context, ID, InputObject, MaybeUndefined, Object, SimpleObject};
    pub use entity::{
        Kind,
        value::{Currency, Decimal, Instant},
    };

    pub(in crate::graphql) use crate::graphql::{
        payload::payload,
        session::{self, shows},
    };
    pub use crate::{
        catalog::edit,
        check::{Check, Patch},
        db::{
            Filter,
            page::{Order, Parent},
        },
        error::{Error, Result},
        graphql::{
            budget::listed,
            connection::Connection,
            input::{IntervalInput, assign, assign_interval, fill, filter_id, given, id_text, replace},
            output::{Interval, Json, Maybe, Text, id_of, metadata, private, text},
            payload::{DeletePayload, UserError, answer},
            session::{linked, optional, optional_by_code, reader, writer},
        },
    };
}
