//! Resolves the ids in a write's arguments to a store or a record, and locks the store.

use entity::{
    GlobalId, Kind, Record, Store, StoreId,
    value::{Id, quoted},
};

use super::Caller;
use crate::{
    db::{Db, StoreTxn},
    error::{Error, Reason, Result},
};

/// Begins an id argument that names its record by code. One that still has it here has named nothing.
pub const CODE_PREFIX: &str = "code:";

/// Parses a global id of an `M` into its store's id and its row id. The error message says what was passed instead.
pub fn parse_id<M: Record>(text: &str) -> Result<(StoreId, Id<M>), String> {
    match GlobalId::parse(text) {
        Some(id) if id.kind == M::KIND && (id.kind != Kind::Store || id.id == id.store.get()) => {
            Ok((id.store, Id::new(id.id)))
        }
        Some(id) => Err(format!("this is the id of a {}, not of a {}", id.kind.noun(), M::KIND.noun())),
        None => Err(match text.strip_prefix(CODE_PREFIX) {
            Some(code) => format!("the key's store has no {} with the code {}", M::KIND.noun(), quoted(code)),
            None => format!(
                "{} is not an id; pass a {}'s `id`, or `{CODE_PREFIX}` and its code",
                quoted(text),
                M::KIND.noun()
            ),
        }),
    }
}

pub fn parse_argument<M: Record>(field: &str, text: &str) -> Result<(StoreId, Id<M>)> {
    parse_id(text).map_err(|message| Error::refused(Reason::NotFound, field, message))
}

/// Parses an id by which one record refers to another. An id from a different store is reported as not found.
pub fn id_within<M: Record>(store: StoreId, field: &str, text: &str) -> Result<Id<M>> {
    let (owner, id) = parse_argument(field, text)?;
    if owner == store { Ok(id) } else { Err(Error::not_found(field, M::KIND)) }
}

impl Caller {
    /// The store that a `storeId` argument names, or else the key's own.
    pub fn target_store(&self, store_id: Option<&str>) -> Result<StoreId> {
        let store = match (store_id, &self.store) {
            (Some(text), Some(own)) if text.strip_prefix(CODE_PREFIX) == Some(&own.code) => own.id,
            (Some(text), _) => parse_argument::<Store>("storeId", text)?.0,
            (None, Some(own)) => own.id,
            (None, None) => return Err(Error::invalid("storeId", "an admin key belongs to no store, so name one")),
        };
        if self.can_access_store(store) { Ok(store) } else { Err(Error::not_found("storeId", Kind::Store)) }
    }

    pub async fn lock_store(&self, db: &Db, store_id: Option<&str>) -> Result<StoreTxn> {
        let txn = StoreTxn::begin(db, self.target_store(store_id)?, &self.actor).await?;
        txn.ok_or_else(|| Error::not_found("storeId", Kind::Store))
    }

    /// Locks the store that owns the record `id`, and loads the record if the caller may see it. `field` is the
    /// argument that held the id, for error messages.
    pub async fn lock_record<M: Record>(&self, db: &Db, field: &str, id: &str) -> Result<(StoreTxn, M)> {
        let (store, id) = parse_argument::<M>(field, id)?;
        let missing = || Error::not_found(field, M::KIND);
        if !self.can_access_store(store) {
            return Err(missing());
        }
        let txn = StoreTxn::begin(db, store, &self.actor).await?.ok_or_else(missing)?;
        let row = txn.conn().by_ids(store, &[id], &self.visible(M::KIND)).await?.pop().ok_or_else(missing)?;
        Ok((txn, row))
    }
}
