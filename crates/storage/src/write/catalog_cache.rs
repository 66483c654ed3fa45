//! The catalog rows that writes have read. A writer holds its store's lock, so the revision that it knows is exact.

use std::{
    any::{Any, TypeId},
    sync::Arc,
};

use base::error::Result;
use entity::{Row, StoreId};
use quick_cache::{Weighter, sync::Cache};
use sea_orm::Value;

use crate::Filter;

const BYTES: u64 = 4 << 20;
/// A read of more keys than this is unlikely to be repeated.
const MOST_KEYS: usize = 16;

/// The store, its catalog revision, the type of row, and what was asked for.
type Key = (StoreId, i64, TypeId, &'static str, Vec<Value>, Filter);
type Entry = (Arc<dyn Any + Send + Sync>, usize);

#[derive(Clone)]
struct ByBytes;

impl Weighter<Key, Entry> for ByBytes {
    fn weight(&self, _: &Key, (_, bytes): &Entry) -> u64 {
        *bytes as u64
    }
}

pub struct CatalogCache(Cache<Key, Entry, ByBytes>);

impl Default for CatalogCache {
    fn default() -> Self {
        Self(Cache::with_weighter(1024, BYTES, ByBytes))
    }
}

impl CatalogCache {
    pub async fn get_or_read<M: Row>(
        &self,
        (store, revision): (StoreId, i64),
        (column, keys, filter): (&'static str, &[Value], &Filter),
        read: impl Future<Output = Result<Vec<M>>>,
    ) -> Result<Vec<M>> {
        if keys.len() > MOST_KEYS {
            return read.await;
        }
        let key = (store, revision, TypeId::of::<M>(), column, keys.to_vec(), filter.clone());
        if let Some(rows) = self.0.get(&key).and_then(|(rows, _)| rows.downcast_ref::<Vec<M>>().cloned()) {
            return Ok(rows);
        }
        let rows = read.await?;
        let bytes = 512 + 2 * format!("{key:?}").len() + rows.iter().map(M::bytes).sum::<usize>();
        self.0.insert(key, (Arc::new(rows.clone()), bytes));
        Ok(rows)
    }
}
