//! The GraphQL types that each wrap one database row, and the helpers that load a linked record.

use std::sync::Arc;

use async_graphql::Context;
use base::error::{Error, Result};
use entity::{
    Coded, Record, Store, StoreId,
    value::{Id, quoted},
};
use services::access::Visible;

use super::output::Maybe;
use crate::graphql::{
    execution::{list_resolver::Listed, session::loaders},
    loader::lookups::{ByCode, ById},
};

/// A GraphQL type that wraps one database row.
pub trait NodeType: From<Arc<Self::Row>> + Send + Sync {
    type Row: Visible;

    fn row(&self) -> &Self::Row;
}

/// Defines `$fields`, a wrapper around the row `entity::$name` on which to write the resolvers, and `$name`, the
/// [`NodeType`] that other fields return.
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

            fn row(&self) -> &Self::Row {
                &self.0.0
            }
        }
    };
}
pub(crate) use node_type;

/// Loads the record that a nullable field refers to. `None` if there is no such record or the caller may not see it.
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

/// Unwraps a record for a non-null field. If the caller may not see the record, the error names the missing scope.
pub fn required<T: NodeType>(ctx: &Context<'_>, found: Maybe<T>) -> Result<T> {
    found.unwrap_or_else(|| Err(loaders(ctx).caller().hidden_record_error(T::Row::KIND)))
}

/// Loads the record that a non-null field refers to.
pub async fn linked<T: NodeType>(ctx: &Context<'_>, store: StoreId, id: Id<T::Row>) -> Result<T> {
    required(ctx, optional(ctx, store, Some(id)).await)
}

/// Loads a store. The caller's own store was read with the API key, and is reused unless a mutation has run since.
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

/// Loads the records with these codes, in order, leaving out those that the caller may not see.
pub async fn all_by_codes<T: NodeType<Row: Coded>>(
    ctx: &Context<'_>,
    store: StoreId,
    codes: &[String],
) -> Result<Listed<T>> {
    let codes = super::spending::budgeted_list(ctx, codes);
    let found = codes.0.into_iter().map(|code| optional_by_code(ctx, store, Some(code)));
    futures_util::future::join_all(found).await.into_iter().flatten().collect()
}
