//! The loaders of one request, through which its fields read.

use std::{
    any::{Any, TypeId},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use base::error::Result;
use runtime::load::Share;
use services::access::Caller;
use storage::Db;

use super::{
    batch::{Batches, Reader},
    cache::Cache,
    lookup::{AnyKey, AnyLookup, Lookup, TypedLookup},
};

/// They return only what the request's caller may see.
pub struct Loaders {
    reader: Arc<Reader>,
    batches: Batches,
    hasher: ahash::RandomState,
    read_outside_catalog: AtomicBool,
}

impl Loaders {
    pub fn new(db: &Db, rows: &Arc<Cache>, caller: Arc<Caller>, share: &Arc<Share>, is_current: bool) -> Self {
        Self {
            reader: Arc::new(Reader::new(db, rows, caller, share, is_current)),
            batches: Batches::default(),
            hasher: ahash::RandomState::new(),
            read_outside_catalog: false.into(),
        }
    }

    pub fn caller(&self) -> &Arc<Caller> {
        &self.reader.caller
    }

    /// False once the request has run a mutation, which may have outdated the caller's copy of the store row.
    pub fn is_current(&self) -> bool {
        self.reader.is_current
    }

    /// Whether the request read data that can change without a new catalog revision. If so, its response must not be
    /// cached.
    pub fn read_outside_catalog(&self) -> bool {
        self.read_outside_catalog.load(Ordering::Relaxed)
    }

    /// Loads one key: from the row cache if possible, and otherwise in a batch with the keys of other fields.
    pub async fn load<V: Clone + Send + Sync + 'static, L: Lookup<V>>(&self, lookup: &L, key: L::Key) -> Result<V> {
        if !L::CATALOG {
            self.read_outside_catalog.store(true, Ordering::Relaxed);
        } else if let Some(cache) = self.reader.row_cache()
            && let Some(result) =
                cache.get(&(lookup, &key), |stored: &(L, L::Key)| stored.0 == *lookup && stored.1 == key)
        {
            return Ok(result);
        }
        let hash = self.hasher.hash_one((TypeId::of::<TypedLookup<V, L>>(), lookup));
        let loading = self.batches.load(
            &self.reader,
            hash,
            &|other: &dyn Any| other.downcast_ref::<TypedLookup<V, L>>().is_some_and(|other| other.lookup == *lookup),
            &|| Arc::new(TypedLookup::<V, L>::new(lookup.clone())) as Arc<dyn AnyLookup>,
            AnyKey::new(key, &self.hasher),
        );
        loading.await?.typed()
    }
}
