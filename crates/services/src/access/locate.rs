//! Resolves the ids in a write's arguments to a store or a record, and locks the store.

use base::{
    boxed,
    error::{Error, Result},
    ids::{CODE_PREFIX, parse_argument},
};
use entity::{Kind, Store, StoreId};
use storage::{Db, StoreTxn};

use super::{Caller, Visible};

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

    #[boxed]
    pub async fn lock_store(&self, db: &Db, store_id: Option<&str>) -> Result<StoreTxn> {
        let txn = StoreTxn::begin(db, self.target_store(store_id)?, &self.actor).await?;
        txn.ok_or_else(|| Error::not_found("storeId", Kind::Store))
    }

    /// Locks the store that owns the record `id`, and loads the record if the caller may see it. `field` is the
    /// argument that held the id, for error messages.
    pub(crate) async fn lock_record<M: Visible>(&self, db: &Db, field: &str, id: &str) -> Result<(StoreTxn, M)> {
        let (store, id) = parse_argument::<M>(field, id)?;
        let missing = || Error::not_found(field, M::KIND);
        if !self.can_access_store(store) {
            return Err(missing());
        }
        let txn = StoreTxn::begin(db, store, &self.actor).await?.ok_or_else(missing)?;
        let row = txn.conn().by_ids(store, &[id], &self.visible::<M>()).await?.pop().ok_or_else(missing)?;
        Ok((txn, row))
    }
}
