//! The GraphQL types that show one row each, and how a field follows a link from one to another.

use std::sync::Arc;

use async_graphql::Context;
use entity::{
    Coded, Record, Store, StoreId,
    value::{Id, quoted},
};

use super::output::Maybe;
use crate::{
    error::{Error, Result},
    graphql::{
        execution::session::loaders,
        loader::lookups::{ByCode, ById},
    },
};

/// A GraphQL type that shows one row.
pub trait NodeType: From<Arc<Self::Row>> + Send + Sync {
    type Row: Record;
}

/// Defines a [`NodeType`] type, and the type that its fields are written on.
macro_rules! node_type {
    ($name:ident, $fields:ident) => {
        pub type $name = $crate::graphql::execution::inline_resolver::Inline<$fields>;

        pub struct $fields(std::sync::Arc<entity::$name>);

        impl From<std::sync::Arc<entity::$name>> for $name {
            fn from(row: std::sync::Arc<entity::$name>) -> Self {
                Self($fields(row))
            }
        }

        impl $crate::graphql::types::common::node_type::NodeType for $name {
            type Row = entity::$name;
        }
    };
}
pub(crate) use node_type;

/// The record that a nullable field refers to, if the caller sees it.
pub async fn optional<T: NodeType>(ctx: &Context<'_>, store: StoreId, id: Option<Id<T::Row>>) -> Maybe<T> {
    let row: Result<Option<Arc<T::Row>>> = loaders(ctx).load(&ById(store), id?).await;
    row.map(|row| row.map(T::from)).transpose()
}

pub async fn optional_by_code<T: NodeType<Row: Coded>>(
    ctx: &Context<'_>,
    store: StoreId,
    code: Option<&str>,
) -> Maybe<T> {
    let row: Result<Option<Arc<T::Row>>> = loaders(ctx).load(&ByCode(store), code?.to_owned()).await;
    row.map(|row| row.map(T::from)).transpose()
}

/// For a field that cannot be null: a hidden record is an error that names the missing scope.
pub fn required<T: NodeType>(ctx: &Context<'_>, found: Maybe<T>) -> Result<T> {
    found.unwrap_or_else(|| Err(loaders(ctx).caller().hidden_record_error(T::Row::KIND)))
}

pub async fn linked<T: NodeType>(ctx: &Context<'_>, store: StoreId, id: Id<T::Row>) -> Result<T> {
    required(ctx, optional(ctx, store, Some(id)).await)
}

/// A store, which costs no statement if it came with the key.
pub async fn store_of<T: NodeType<Row = Store>>(ctx: &Context<'_>, id: StoreId) -> Result<T> {
    let loaders = loaders(ctx);
    match loaders.caller().store.clone().filter(|own| own.id == id && loaders.is_current()) {
        Some(own) => Ok(own.into()),
        None => linked(ctx, id, id).await,
    }
}

pub fn not_an_id(text: &str) -> Error {
    Error::BadInput(format!("{} is not an id; pass a record's `id`, not its code", quoted(text)))
}
