//! The schema's types, each in its own file with its inputs and mutations. Doc comments on GraphQL types and fields are
//! published in `schema.graphql`.

// Each connection field takes the four Relay arguments, a filter and an order.
#![allow(clippy::too_many_arguments)]

mod api_key;
mod bill;
mod charge;
mod common;
mod coupon;
mod customer;
mod entitlement;
mod event;
mod grant;
mod live;
mod node;
mod package;
mod preview;
mod price;
mod price_plan;
mod product;
mod query;
mod quote;
mod revenue;
mod store;
mod store_mutations;
mod subscription;
mod subscription_mutations;
mod usage;
mod webhook;

use async_graphql::MergedObject;
pub use live::LiveUpdates;
pub use query::Query;

/// Every write. `storeId` defaults to the key's store. In an update, omit a field to keep it; null clears it.
#[derive(Default, MergedObject)]
pub struct Mutation(
    store_mutations::StoreMutations,
    product::ProductMutations,
    package::PackageMutations,
    price::PriceMutations,
    price_plan::PricePlanMutations,
    coupon::CouponMutations,
    customer::CustomerMutations,
    subscription_mutations::SubscriptionMutations,
    charge::ChargeMutations,
    usage::UsageMutations,
    grant::GrantMutations,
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

    pub use super::common::{
        connection::Connection,
        input::{
            Codes, IntervalInput, filter_id, given, id_text, set_if_given, set_nullable, set_nullable_interval,
            set_required,
        },
        node_type::{NodeType, all_by_codes, linked, optional, optional_by_code, required, store_of},
        output::{Interval, Json, Maybe, Text, id_of, metadata, non_public, text},
        payload::{DeletePayload, UserErrors, answer},
        spending::{budgeted_list, budgeted_objects, spend_on_pricing},
    };
    pub(crate) use super::common::{node_type::node_type, payload::payload};
    pub use crate::graphql::execution::{
        inline_resolver::Inline,
        list_resolver::Listed,
        session::{Session, loaders, write_context},
    };
    pub use base::{
        check::{Check, Patch},
        error::{Error, Result},
    };
    pub use services::records::edit;
    pub use storage::{
        Filter,
        page::{Order, Parent},
    };
}
