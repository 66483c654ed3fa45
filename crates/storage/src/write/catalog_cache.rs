//! The catalog rows that writes have read. A writer holds its store's lock, so the revision that it knows is exact.

use base::error::Result;
use entity::StoreId;
use quick_cache::{Weighter, sync::Cache};
use sea_orm::Value;

use crate::{
    Conn,
    conditions::Conditions,
    selection::Selection,
    table::{AnyRow, Name},
};

const BYTES: u64 = 4 << 20;
/// A read of more keys than this is unlikely to be repeated.
const MOST_KEYS: usize = 16;

/// What was asked for, and at which revision of the catalog.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Key {
    store: Option<StoreId>,
    revision: i64,
    table: Name,
    column: Name,
    keys: Vec<Value>,
    conditions: Conditions,
}

/// The rows, and their size in bytes.
type Entry = (Vec<AnyRow>, usize);

#[derive(Clone)]
struct ByBytes;

impl Weighter<Key, Entry> for ByBytes {
    fn weight(&self, _: &Key, (_, bytes): &Entry) -> u64 {
        *bytes as u64
    }
}

pub(crate) struct CatalogCache(Cache<Key, Entry, ByBytes>);

impl Default for CatalogCache {
    fn default() -> Self {
        Self(Cache::with_weighter(1024, BYTES, ByBytes))
    }
}

impl CatalogCache {
    /// The selected rows whose `column` is among `keys`. They are read through `conn` if the cache lacks them.
    pub async fn get_or_read(
        &self,
        conn: Conn<'_>,
        revision: i64,
        selection: Selection<'_>,
        column: Name,
        keys: &[Value],
    ) -> Result<Vec<AnyRow>> {
        if keys.len() > MOST_KEYS {
            return conn.among(selection, column, keys).await;
        }
        let Selection { row_type, store, conditions } = selection;
        let key =
            Key { store, revision, table: row_type.table, column, keys: keys.to_vec(), conditions: conditions.clone() };
        if let Some((rows, _)) = self.0.get(&key) {
            return Ok(rows);
        }
        let rows = conn.among(selection, column, keys).await?;
        let bytes = 512 + 2 * format!("{key:?}").len() + rows.iter().map(|row| row.size()).sum::<usize>();
        self.0.insert(key, (rows.clone(), bytes));
        Ok(rows)
    }
}
