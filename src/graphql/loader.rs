//! The one wrapper around dataloader, through which every field reads.

use std::{
    any::{Any, TypeId},
    collections::HashMap,
    fmt::Debug,
    hash::Hash,
    marker::PhantomData,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use dataloader::{BatchFn, cached::Loader};
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::{Services, cache::Shelf};
use crate::{
    access::Caller,
    db::Conn,
    error::{Error, Result},
};

const LARGEST_BATCH: usize = 2000;
/// Keeps one request with many aliases from taking the whole pool.
const STATEMENTS_AT_ONCE: usize = 3;

/// A question that one statement answers for many keys, with a `V` for each.
pub trait Lookup<V>: Clone + Debug + Eq + Hash + Send + Sync + 'static {
    type Key: Clone + Debug + Eq + Hash + Send + Sync + 'static;

    /// Whether the catalog revision covers the answers, so that they may be cached.
    const CATALOG: bool;

    /// One answer for each key, in order. It must not load: dataloader holds a lock while it runs.
    fn fetch(&self, conn: Conn<'_>, caller: &Caller, keys: &[Self::Key])
    -> impl Future<Output = Result<Vec<V>>> + Send;

    /// The memory that a cached answer holds.
    fn bytes(_answer: &V) -> usize {
        0
    }
}

/// The loaders of one request, as one caller sees the data.
pub struct Reader {
    source: Arc<Source>,
    loaders: Mutex<ahash::HashMap<TypeId, Box<dyn Any + Send>>>,
    left_catalog: AtomicBool,
}

struct Source {
    services: Arc<Services>,
    caller: Arc<Caller>,
    /// False after the request's own write, which outdates the store and revision that came with the key.
    current: bool,
    turns: Semaphore,
}

impl Source {
    fn shelf<V, L: Lookup<V>>(&self) -> Option<Shelf<'_>> {
        self.services.rows.shelf(&self.caller).filter(|_| L::CATALOG && self.current)
    }
}

type Batches<V, L> = Loader<<L as Lookup<V>>::Key, Result<V>, Batch<V, L>>;

impl Reader {
    pub fn new(services: Arc<Services>, caller: Arc<Caller>, current: bool) -> Self {
        let source = Arc::new(Source { services, caller, current, turns: Semaphore::new(STATEMENTS_AT_ONCE) });
        Self { source, loaders: Mutex::default(), left_catalog: false.into() }
    }

    pub fn caller(&self) -> &Arc<Caller> {
        &self.source.caller
    }

    pub fn is_current(&self) -> bool {
        self.source.current
    }

    /// Whether anything was read that the catalog revision does not cover.
    pub fn left_catalog(&self) -> bool {
        self.left_catalog.load(Ordering::Relaxed)
    }

    pub async fn load<V: Clone + Send + Sync + 'static, L: Lookup<V>>(&self, lookup: &L, key: L::Key) -> Result<V> {
        if !L::CATALOG {
            self.left_catalog.store(true, Ordering::Relaxed);
        }
        let cached = self.source.shelf::<V, L>().and_then(|shelf| {
            shelf.get(&(lookup, &key), |stored: &(L, L::Key)| (&stored.0, &stored.1) == (lookup, &key))
        });
        if let Some(answer) = cached {
            return Ok(answer);
        }
        let lost = || Error::Internal(format!("a batch left out a key of {lookup:?}"));
        let loader = self.loader(lookup).ok_or_else(lost)?;
        // Boxed, because every field's future is as large as that of the largest field of its type.
        Box::pin(loader.try_load(key)).await.unwrap_or_else(|_| Err(lost()))
    }

    fn loader<V: Clone + Send + Sync + 'static, L: Lookup<V>>(&self, lookup: &L) -> Option<Batches<V, L>> {
        let mut loaders = self.loaders.lock();
        let of_type = loaders
            .entry(TypeId::of::<(V, L)>())
            .or_insert_with(|| Box::new(ahash::HashMap::<L, Batches<V, L>>::default()))
            .downcast_mut::<ahash::HashMap<L, Batches<V, L>>>()?;
        if let Some(loader) = of_type.get(lookup) {
            return Some(loader.clone());
        }
        let batch = Batch { source: self.source.clone(), lookup: lookup.clone(), answer: PhantomData };
        // One yield lets every sibling field ask; more would only add delay.
        let loader = Loader::new(batch).with_yield_count(1).with_max_batch_size(LARGEST_BATCH);
        Some(of_type.entry(lookup.clone()).or_insert(loader).clone())
    }
}

struct Batch<V, L> {
    source: Arc<Source>,
    lookup: L,
    answer: PhantomData<fn() -> V>,
}

impl<V: Clone + Send + Sync + 'static, L: Lookup<V>> BatchFn<L::Key, Result<V>> for Batch<V, L> {
    /// dataloader has no error channel, so a failure is the answer to every key.
    async fn load(&mut self, keys: &[L::Key]) -> HashMap<L::Key, Result<V>> {
        let source = &self.source;
        let fetched = Box::pin(async {
            let _turn = source.turns.acquire().await;
            self.lookup.fetch(source.services.db.conn(), &source.caller, keys).await
        });
        let answers = match fetched.await {
            Ok(answers) => answers,
            Err(error) => return keys.iter().map(|key| (key.clone(), Err(error.clone()))).collect(),
        };
        if let Some(shelf) = source.shelf::<V, L>() {
            // A filter's values, such as a long list of codes, are held with each entry.
            let lookup_bytes = 2 * format!("{:?}", self.lookup).len();
            for (key, answer) in keys.iter().zip(&answers) {
                let bytes = lookup_bytes + format!("{key:?}").len() + L::bytes(answer);
                shelf.put((self.lookup.clone(), key.clone()), answer.clone(), bytes);
            }
        }
        keys.iter().cloned().zip(answers.into_iter().map(Ok)).collect()
    }
}
