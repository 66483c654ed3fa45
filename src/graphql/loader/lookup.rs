//! What a batched read must provide, and the form in which it is batched.
//!
//! The types of a lookup, its keys and its results are erased before they reach the dataloader. Otherwise the compiler
//! would make a copy of the dataloader, and of its hash maps, for each lookup.

use std::{
    any::Any,
    fmt::Debug,
    hash::{Hash, Hasher},
    marker::PhantomData,
    sync::Arc,
};

use base::error::{Error, Result};
use futures_util::future::BoxFuture;
use services::access::Caller;
use storage::Conn;

use super::cache::ScopedCache;

/// A database read that can be batched: one statement fetches a `V` for each of many keys.
pub trait Lookup<V>: Clone + Debug + Eq + Hash + Send + Sync + 'static {
    type Key: Clone + Debug + Eq + Hash + Send + Sync + 'static;

    /// True if the results can change only when the catalog revision does, which makes them safe to cache.
    const CATALOG: bool;

    /// Returns one result for each key, in the same order. It must not call `Loaders::load`, because dataloader holds a
    /// lock while this runs.
    fn fetch(&self, conn: Conn<'_>, caller: &Caller, keys: &[Self::Key])
    -> impl Future<Output = Result<Vec<V>>> + Send;

    /// The bytes of memory that a result takes in the cache.
    fn bytes(_answer: &V) -> usize {
        0
    }
}

/// A result of any lookup.
#[derive(Clone)]
pub(super) struct AnyResult(Arc<dyn Any + Send + Sync>);

impl AnyResult {
    pub fn typed<V: Clone + 'static>(&self) -> Result<V> {
        self.0.downcast_ref().cloned().ok_or_else(wrong_type)
    }
}

/// A key of any lookup.
#[derive(Clone, Debug)]
pub(super) struct AnyKey {
    hash: u64,
    key: Arc<dyn ErasedKey>,
}

trait ErasedKey: Any + Debug + Send + Sync {
    fn equals(&self, other: &dyn Any) -> bool;
}

impl<K: Any + Debug + Eq + Send + Sync> ErasedKey for K {
    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }
}

impl AnyKey {
    pub fn new<K: Any + Debug + Eq + Hash + Send + Sync>(key: K, hasher: &ahash::RandomState) -> Self {
        Self { hash: hasher.hash_one(&key), key: Arc::new(key) }
    }

    fn as_any(&self) -> &dyn Any {
        &*self.key
    }
}

impl PartialEq for AnyKey {
    fn eq(&self, other: &Self) -> bool {
        self.hash == other.hash && (*self.key).equals(other.as_any())
    }
}

impl Eq for AnyKey {}

impl Hash for AnyKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.hash.hash(state);
    }
}

/// A [`Lookup`] whose types are erased.
pub(super) trait AnyLookup: Any + Send + Sync {
    /// Returns one result for each key. Results from the catalog are also put in `cache`.
    fn fetch<'a>(
        &'a self,
        conn: Conn<'a>,
        caller: &'a Caller,
        cache: Option<ScopedCache<'a>>,
        keys: &'a [AnyKey],
    ) -> BoxFuture<'a, Result<Vec<AnyResult>>>;
}

/// A lookup together with the type of its results, since one lookup may serve several types.
pub(super) struct TypedLookup<V, L> {
    pub lookup: L,
    result: PhantomData<fn() -> V>,
}

impl<V, L> TypedLookup<V, L> {
    pub fn new(lookup: L) -> Self {
        Self { lookup, result: PhantomData }
    }
}

impl<V: Clone + Send + Sync + 'static, L: Lookup<V>> AnyLookup for TypedLookup<V, L> {
    fn fetch<'a>(
        &'a self,
        conn: Conn<'a>,
        caller: &'a Caller,
        cache: Option<ScopedCache<'a>>,
        keys: &'a [AnyKey],
    ) -> BoxFuture<'a, Result<Vec<AnyResult>>> {
        Box::pin(async move {
            let mut typed_keys = Vec::with_capacity(keys.len());
            for key in keys {
                typed_keys.push(key.as_any().downcast_ref::<L::Key>().ok_or_else(wrong_type)?.clone());
            }
            let results = self.lookup.fetch(conn, caller, &typed_keys).await?;
            if L::CATALOG
                && let Some(cache) = cache
            {
                // Each entry holds a copy of the lookup, whose filter can be large, such as a long list of codes.
                let lookup_bytes = 2 * format!("{:?}", self.lookup).len();
                for (key, result) in typed_keys.iter().zip(&results) {
                    let bytes = lookup_bytes + format!("{key:?}").len() + L::bytes(result);
                    cache.put((self.lookup.clone(), key.clone()), result.clone(), bytes);
                }
            }
            let mut erased = Vec::with_capacity(results.len());
            for result in results {
                erased.push(AnyResult(Arc::new(result)));
            }
            Ok(erased)
        })
    }
}

fn wrong_type() -> Error {
    Error::internal("a batch mixed the keys or results of two lookups")
}
