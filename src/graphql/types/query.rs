//! The query root, and the viewer.

use base::check::LIST_ITEMS;
use entity::api_key::{CredentialKind, Scope};
use storage::page::List;

use super::{
    customer::Customer,
    node::{self, Node},
    prelude::*,
    store::Store,
};
use crate::graphql::loader::lookups::StoreByCode;

pub struct Query;

/// Every read. What a caller may not see looks as if it did not exist.
#[Object]
impl Query {
    /// The credential that made this request.
    fn viewer(&self) -> Inline<Viewer> {
        Inline(Viewer)
    }

    /// The store with this code, or by default the key's own store. Null if it is unknown or the key cannot see it.
    async fn store(&self, ctx: &Context<'_>, code: Option<String>) -> Maybe<Store> {
        match code {
            Some(code) => loaders(ctx).load(&StoreByCode, code).await.map(|row| row.map(Store::from)).transpose(),
            None => own_store(ctx).await,
        }
    }

    /// An admin key sees every store. Any other key sees only its own.
    fn stores(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
    ) -> Result<Connection<Store>> {
        let list = List { store: None, parent: Parent::Store, filter: Filter::all(), order: Order::Newest };
        Connection::new(ctx, list, (first, after, last, before))
    }

    /// Any record, by its id.
    async fn node(&self, ctx: &Context<'_>, id: ID) -> Maybe<Node> {
        node::by_id(ctx, &id).await
    }

    /// Up to 100 records, in the same order as `ids`.
    async fn nodes(&self, ctx: &Context<'_>, ids: Vec<ID>) -> Result<Listed<Maybe<Node>>> {
        if ids.len() > LIST_ITEMS {
            return Err(Error::Limit(format!("`ids` has {} entries; the limit is {LIST_ITEMS}", ids.len())));
        }
        Ok(Listed(futures_util::future::join_all(ids.iter().map(|id| node::by_id(ctx, id))).await))
    }
}

async fn own_store(ctx: &Context<'_>) -> Maybe<Store> {
    let id = loaders(ctx).caller().store.as_ref()?.id;
    Some(store_of(ctx, id).await)
}

struct Viewer;

/// A credential and what it belongs to.
#[Object]
impl Viewer {
    fn kind(&self, ctx: &Context<'_>) -> CredentialKind {
        loaders(ctx).caller().view.kind
    }

    /// Empty for a publishable key and a customer token.
    fn scopes(&self, ctx: &Context<'_>) -> Listed<Scope> {
        Listed(loaders(ctx).caller().view.scopes.clone())
    }

    /// Null for an admin key.
    async fn store(&self, ctx: &Context<'_>) -> Maybe<Store> {
        own_store(ctx).await
    }

    /// The customer that a customer token belongs to; null for any other credential.
    async fn customer(&self, ctx: &Context<'_>) -> Maybe<Customer> {
        let caller = loaders(ctx).caller().clone();
        optional(ctx, caller.store.as_ref()?.id, caller.customer()).await
    }
}
