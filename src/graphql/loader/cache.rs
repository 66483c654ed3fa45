//! A cache that is never stale, because each entry is good for one revision of one store's catalog.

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

use crate::access::{Caller, View};

/// The bookkeeping of one entry, with its key.
const ENTRY_BYTES: usize = 512;

/// A request learns its store's revision from the database after it arrives, and uses only entries of that revision.
///
/// An entry made while a write was under way may hold newer rows than its revision, never older ones, and no request
/// that arrives after that write is acknowledged can reach it.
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
    /// With no bytes, the cache is off.
    pub fn new(bytes: usize) -> Self {
        let entries = (bytes > 0).then(|| quick_cache::sync::Cache::with_weighter(bytes / 4096, bytes as u64, ByBytes));
        Self { entries, hasher: ahash::RandomState::new(), hits: 0.into(), misses: 0.into() }
    }

    /// The part of the cache that this caller may use. An admin has no one store, and a customer's view is their own.
    pub fn scoped<'a>(&'a self, caller: &'a Caller) -> Option<ScopedCache<'a>> {
        let store = caller.store.as_ref().filter(|_| caller.customer().is_none())?;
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

pub struct ScopedCache<'a> {
    cache: &'a Cache,
    entries: &'a quick_cache::sync::Cache<u64, Arc<Entry>, ByBytes>,
    store: StoreId,
    revision: i64,
    view: &'a Arc<View>,
}

impl ScopedCache<'_> {
    /// The revision is no part of the slot, so a new revision's entry replaces the old one and evicts nobody else's.
    fn slot<V: 'static>(&self, key: &impl Hash) -> u64 {
        self.cache.hasher.hash_one((self.store, self.view, std::any::TypeId::of::<V>(), key))
    }

    /// `key` must hash as the stored key does, and `is_key` tell that key from any other.
    pub fn get<K: 'static, V: Clone + 'static>(&self, key: &impl Hash, is_key: impl FnOnce(&K) -> bool) -> Option<V> {
        let found = self.entries.get(&self.slot::<V>(key)).and_then(|entry| {
            let (stored, value) = entry.pair.downcast_ref::<(K, V)>()?;
            let current = (entry.store, entry.revision, &entry.view) == (self.store, self.revision, self.view);
            (current && is_key(stored)).then(|| value.clone())
        });
        if found.is_some() { &self.cache.hits } else { &self.cache.misses }.fetch_add(1, Ordering::Relaxed);
        found
    }

    pub fn put<K: Hash + Send + Sync + 'static, V: Send + Sync + 'static>(&self, key: K, value: V, bytes: usize) {
        let slot = self.slot::<V>(&key);
        let (store, revision, view) = (self.store, self.revision, self.view.clone());
        self.entries.insert(slot, Arc::new(Entry { store, revision, view, pair: Box::new((key, value)), bytes }));
    }
}
