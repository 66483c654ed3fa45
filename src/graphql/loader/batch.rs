//! Batches the database reads of a request's fields. This is our only wrapper around the dataloader crate.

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

use base::error::{Error, Result};
use dataloader::{BatchFn, cached::Loader};
use parking_lot::Mutex;
use runtime::load::Share;
use services::access::Caller;
use storage::{Conn, Db, ReadBudget};
use tokio::sync::{OnceCell, Semaphore};

use super::{
    cache::{Cache, ScopedCache},
    yield_now::yield_to_scheduler,
};

const LARGEST_BATCH: usize = 2000;
/// Keeps one request with many aliases from taking every connection in the pool.
const STATEMENTS_AT_ONCE: usize = 3;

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

/// The dataloaders of one request. They return only what the request's caller may see.
pub struct Loaders {
    source: Arc<Source>,
    /// The most recent `PendingBatch` of each lookup, grouped by the types of the lookup and its result.
    batches: Mutex<ahash::HashMap<TypeId, Box<dyn Any + Send>>>,
    read_outside_catalog: AtomicBool,
}

/// What all the batches of one request share in order to read the database and the row cache.
struct Source {
    db: Db,
    rows: Arc<Cache>,
    caller: Arc<Caller>,
    /// Whether the store row and catalog revision that were read with the API key are still up to date. False once the
    /// request has run a mutation, after which it bypasses the row cache.
    current: bool,
    permits: Semaphore,
    read_budget: ReadBudget,
}

impl Source {
    /// The caller's part of the row cache, or `None` if this lookup may not use the cache.
    fn scoped<V, L: Lookup<V>>(&self) -> Option<ScopedCache<'_>> {
        self.rows.scoped(&self.caller).filter(|_| L::CATALOG && self.current)
    }
}

impl Loaders {
    pub fn new(db: &Db, rows: &Arc<Cache>, caller: Arc<Caller>, share: &Arc<Share>, current: bool) -> Self {
        let permits = Semaphore::new(STATEMENTS_AT_ONCE);
        let read_budget = ReadBudget::paged(share);
        let source = Arc::new(Source { db: db.clone(), rows: rows.clone(), caller, current, permits, read_budget });
        Self { source, batches: Mutex::default(), read_outside_catalog: false.into() }
    }

    pub fn caller(&self) -> &Arc<Caller> {
        &self.source.caller
    }

    /// False once the request has run a mutation, which may have outdated the caller's copy of the store row.
    pub fn is_current(&self) -> bool {
        self.source.current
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
        }
        let cached = self.source.scoped::<V, L>().and_then(|scoped| {
            scoped.get(&(lookup, &key), |stored: &(L, L::Key)| (&stored.0, &stored.1) == (lookup, &key))
        });
        if let Some(answer) = cached {
            return Ok(answer);
        }
        let lost = || Error::internal(format!("a batch left out a key of {lookup:?}"));
        let pending = self.join(lookup, key.clone()).ok_or_else(lost)?;
        // Boxed to keep this future small: every field's future is as large as the largest one in its GraphQL type.
        Box::pin(pending.answers()).await.get(&key).cloned().unwrap_or_else(|| Err(lost()))
    }

    /// Adds the key to the lookup's pending batch, or starts a new batch if the last one has been sent.
    fn join<V: Clone + Send + Sync + 'static, L: Lookup<V>>(
        &self,
        lookup: &L,
        key: L::Key,
    ) -> Option<Arc<PendingBatch<V, L>>> {
        let mut batches = self.batches.lock();
        let of_type = batches
            .entry(TypeId::of::<(V, L)>())
            .or_insert_with(|| Box::new(ahash::HashMap::<L, Arc<PendingBatch<V, L>>>::default()))
            .downcast_mut::<ahash::HashMap<L, Arc<PendingBatch<V, L>>>>()?;
        let loader = match of_type.get(lookup) {
            Some(pending) if pending.open.load(Ordering::Relaxed) => {
                pending.keys.lock().push(key);
                return Some(pending.clone());
            }
            Some(pending) => pending.loader.clone(),
            None => {
                let batch = Batch { source: self.source.clone(), lookup: lookup.clone(), answer: PhantomData };
                Loader::with_cache(batch, ahash::HashMap::default())
                    .with_yield_count(0)
                    .with_max_batch_size(LARGEST_BATCH)
            }
        };
        let pending =
            Arc::new(PendingBatch { loader, keys: Mutex::new(vec![key]), open: true.into(), answers: OnceCell::new() });
        of_type.insert(lookup.clone(), pending.clone());
        Some(pending)
    }
}

type Batches<V, L, K = <L as Lookup<V>>::Key> = Loader<K, Result<V>, Batch<V, L>, ahash::HashMap<K, Result<V>>>;

/// The keys that sibling fields ask for together. They go to dataloader in one call, and all the waiting fields are
/// woken at once.
///
/// If each field waited on dataloader directly, the fields would get its lock and resume one at a time, and their
/// children's reads would be split into many small batches. We could drop this type if dataloader woke all of a batch's
/// waiters together.
struct PendingBatch<V: Clone + Send + Sync + 'static, L: Lookup<V>> {
    loader: Batches<V, L>,
    keys: Mutex<Vec<L::Key>>,
    /// True until the batch is sent. No key may be added after that.
    open: AtomicBool,
    answers: OnceCell<HashMap<L::Key, Result<V>>>,
}

impl<V: Clone + Send + Sync + 'static, L: Lookup<V>> PendingBatch<V, L> {
    /// Waits for the batch's results. The first caller yields so that other fields can add keys, and then sends it.
    fn answers(&self) -> impl Future<Output = &HashMap<L::Key, Result<V>>> {
        self.answers.get_or_init(|| {
            Box::pin(async {
                yield_to_scheduler().await;
                self.open.store(false, Ordering::Relaxed);
                // The keys are cloned, not taken: if this field's future is dropped, another field sends the batch.
                let keys = self.keys.lock().clone();
                self.loader.try_load_many(keys).await.unwrap_or_default()
            })
        })
    }
}

/// Adapts a `Lookup` to dataloader, and stores the results in the row cache.
struct Batch<V, L> {
    source: Arc<Source>,
    lookup: L,
    answer: PhantomData<fn() -> V>,
}

impl<V: Clone + Send + Sync + 'static, L: Lookup<V>> BatchFn<L::Key, Result<V>> for Batch<V, L> {
    /// dataloader cannot fail a whole batch, so an error is returned as the result of every key.
    async fn load(&mut self, keys: &[L::Key]) -> HashMap<L::Key, Result<V>> {
        let source = &self.source;
        let fetched = Box::pin(async {
            let _permit = source.permits.acquire().await;
            self.lookup.fetch(source.db.conn_with(&source.read_budget), &source.caller, keys).await
        });
        let answers = match fetched.await {
            Ok(answers) => answers,
            Err(error) => return keys.iter().map(|key| (key.clone(), Err(error.clone()))).collect(),
        };
        if let Some(scoped) = source.scoped::<V, L>() {
            // Each entry holds a copy of the lookup, whose filter can be large, such as a long list of codes.
            let lookup_bytes = 2 * format!("{:?}", self.lookup).len();
            for (key, answer) in keys.iter().zip(&answers) {
                let bytes = lookup_bytes + format!("{key:?}").len() + L::bytes(answer);
                scoped.put((self.lookup.clone(), key.clone()), answer.clone(), bytes);
            }
        }
        keys.iter().cloned().zip(answers.into_iter().map(Ok)).collect()
    }
}
