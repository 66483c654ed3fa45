//! The cache used for rows and for responses. It is never stale, because each entry is valid for only one revision of
//! one store's catalog.

use std::{
    any::Any,
    hash::Hash,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use entity::StoreId;
use quick_cache::Weighter;
use services::access::{Caller, View};

/// The estimated overhead of one entry, including its key.
const ENTRY_BYTES: usize = 512;

/// A request reads its store's catalog revision from the database after it arrives, and uses only entries of that
/// revision.
///
/// A request at revision 5 may cache rows from write 6, but never rows older than revision 5. That is safe: once 6
/// commits, new requests look up revision 6 and miss that entry.
pub struct Cache {
    entries: Option<quick_cache::sync::Cache<u64, Arc<Entry>, ByBytes>>,
    hasher: ahash::RandomState,
    hits: AtomicU64,
    misses: AtomicU64,
}

struct Entry {
    store: StoreId,
    revision: i64,
    view: Arc<View>,
    /// The key and the value.
    pair: Box<dyn Any + Send + Sync>,
    bytes: usize,
}

#[derive(Clone)]
struct ByBytes;

impl Weighter<u64, Arc<Entry>> for ByBytes {
    fn weight(&self, _slot: &u64, entry: &Arc<Entry>) -> u64 {
        (entry.bytes + ENTRY_BYTES) as u64
    }
}

impl Cache {
    /// A size of 0 turns the cache off.
    pub fn new(bytes: usize) -> Self {
        let entries = (bytes > 0).then(|| quick_cache::sync::Cache::with_weighter(bytes / 4096, bytes as u64, ByBytes));
        Self { entries, hasher: ahash::RandomState::new(), hits: 0.into(), misses: 0.into() }
    }

    /// The part of the cache that this caller may use. `None` if the cache is off, for an admin key, which has no
    /// single store and so no revision, and for a customer token, whose view no other customer shares.
    pub fn scoped<'a>(&'a self, caller: &'a Caller) -> Option<ScopedCache<'a>> {
        if caller.customer().is_some() {
            return None;
        }
        let store = caller.store.as_ref()?;
        let entries = self.entries.as_ref()?;
        Some(ScopedCache {
            cache: self,
            entries,
            store: store.id,
            revision: store.catalog_revision,
            view: &caller.view,
        })
    }

    /// Hits, misses and bytes held.
    pub fn statistics(&self) -> (u64, u64, u64) {
        let bytes = self.entries.as_ref().map_or(0, quick_cache::sync::Cache::weight);
        (self.hits.load(Ordering::Relaxed), self.misses.load(Ordering::Relaxed), bytes)
    }
}

/// The entries for one store, one catalog revision and one view (the caller's kind, scopes and price lists).
pub struct ScopedCache<'a> {
    cache: &'a Cache,
    entries: &'a quick_cache::sync::Cache<u64, Arc<Entry>, ByBytes>,
    store: StoreId,
    revision: i64,
    view: &'a Arc<View>,
}

impl ScopedCache<'_> {
    /// The hash under which an entry is stored. It leaves out the revision, so that a new revision's entry overwrites
    /// the outdated one instead of evicting an unrelated entry.
    fn slot<V: 'static>(&self, key: &impl Hash) -> u64 {
        self.cache.hasher.hash_one((self.store, self.view, std::any::TypeId::of::<V>(), key))
    }

    /// `key` must have the same hash as the key that was stored. Hashes can collide, so `is_key` must confirm that the
    /// stored key is the one wanted.
    pub fn get<K: 'static, V: Clone + 'static>(&self, key: &impl Hash, is_key: impl FnOnce(&K) -> bool) -> Option<V> {
        let found = self.entries.get(&self.slot::<V>(key)).and_then(|entry| {
            let (stored, value) = entry.pair.downcast_ref::<(K, V)>()?;
            let current = (entry.store, entry.revision, &entry.view) == (self.store, self.revision, self.view);
            (current && is_key(stored)).then(|| value.clone())
        });
        let counter = if found.is_some() { &self.cache.hits } else { &self.cache.misses };
        counter.fetch_add(1, Ordering::Relaxed);
        found
    }

    pub fn put<K: Hash + Send + Sync + 'static, V: Send + Sync + 'static>(&self, key: K, value: V, bytes: usize) {
        let slot = self.slot::<V>(&key);
        let (store, revision, view) = (self.store, self.revision, self.view.clone());
        self.entries.insert(slot, Arc::new(Entry { store, revision, view, pair: Box::new((key, value)), bytes }));
    }
}
