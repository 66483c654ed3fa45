//! What the fields of one operation share: the caller, the loaders and the budget.

use std::sync::Arc;

use async_graphql::Context;
use entity::{
    Coded, Record, Store, StoreId,
    value::{Id, quoted},
};
use parking_lot::RwLock;

use super::{
    Credential, Services,
    budget::Budget,
    loader::Reader,
    lookups::{ByCode, ById},
    output::Maybe,
};
use crate::{
    access::{Caller, KeyHash},
    db::Db,
    error::{Error, Result},
};

pub struct Session {
    pub services: Arc<Services>,
    pub budget: Budget,
    key: KeyHash,
    reader: RwLock<Arc<Reader>>,
}

impl Session {
    pub fn new(services: Arc<Services>, credential: Credential) -> Self {
        let reader = RwLock::new(Arc::new(Reader::new(services.clone(), credential.caller, true)));
        Self { services, budget: Budget::default(), key: credential.key, reader }
    }

    /// Admission lets only introspection run without a session.
    pub fn of<'a>(ctx: &Context<'a>) -> &'a Arc<Self> {
        ctx.data_unchecked()
    }

    pub fn reader(&self) -> Arc<Reader> {
        self.reader.read().clone()
    }

    /// Drops all that was loaded, so that a mutation's payload shows no stale row.
    pub fn forget(&self) {
        let caller = self.reader().caller().clone();
        *self.reader.write() = Arc::new(Reader::new(self.services.clone(), caller, false));
    }

    /// Starts afresh, key check and all, as each event pushed on a socket does.
    pub async fn renew(&self) -> Result<()> {
        let caller = self.services.keyring.check(self.key).await?;
        *self.reader.write() = Arc::new(Reader::new(self.services.clone(), caller, true));
        self.budget.refill();
        Ok(())
    }
}

pub fn reader(ctx: &Context<'_>) -> Arc<Reader> {
    Session::of(ctx).reader()
}

/// What a mutation hands to the domain.
pub fn writer<'a>(ctx: &Context<'a>) -> (&'a Db, Arc<Caller>) {
    (&Session::of(ctx).services.db, reader(ctx).caller().clone())
}

/// A GraphQL type that shows one row.
pub trait Shows: From<Arc<Self::Row>> + Send + Sync {
    type Row: Record;
}

/// Defines a [`Shows`] type, and the type that its fields are written on.
macro_rules! shows {
    ($name:ident, $fields:ident) => {
        pub type $name = $crate::graphql::flat::Flat<$fields>;

        pub struct $fields(std::sync::Arc<entity::$name>);

        impl From<std::sync::Arc<entity::$name>> for $name {
            fn from(row: std::sync::Arc<entity::$name>) -> Self {
                Self($fields(row))
            }
        }

        impl $crate::graphql::session::Shows for $name {
            type Row = entity::$name;
        }
    };
}
pub(super) use shows;

/// The record that a nullable field refers to, if the caller sees it.
pub async fn optional<T: Shows>(ctx: &Context<'_>, store: StoreId, id: Option<Id<T::Row>>) -> Maybe<T> {
    let row: Result<Option<Arc<T::Row>>> = reader(ctx).load(&ById(store), id?).await;
    row.map(|row| row.map(T::from)).transpose()
}

pub async fn optional_by_code<T: Shows<Row: Coded>>(ctx: &Context<'_>, store: StoreId, code: Option<&str>) -> Maybe<T> {
    let row: Result<Option<Arc<T::Row>>> = reader(ctx).load(&ByCode(store), code?.to_owned()).await;
    row.map(|row| row.map(T::from)).transpose()
}

/// For a field that cannot be null: a hidden record is an error that names the missing scope.
pub fn required<T: Shows>(ctx: &Context<'_>, found: Maybe<T>) -> Result<T> {
    found.unwrap_or_else(|| Err(reader(ctx).caller().cannot_see(T::Row::KIND)))
}

pub async fn linked<T: Shows>(ctx: &Context<'_>, store: StoreId, id: Id<T::Row>) -> Result<T> {
    required(ctx, optional(ctx, store, Some(id)).await)
}

/// A store, which costs no statement if it came with the key.
pub async fn store<T: Shows<Row = Store>>(ctx: &Context<'_>, id: StoreId) -> Result<T> {
    let reader = reader(ctx);
    match reader.caller().store.clone().filter(|own| own.id == id && reader.is_current()) {
        Some(own) => Ok(own.into()),
        None => linked(ctx, id, id).await,
    }
}

pub fn not_an_id(text: &str) -> Error {
    Error::BadInput(format!("{} is not an id; pass a record's `id`, not its code", quoted(text)))
}
