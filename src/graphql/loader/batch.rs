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
use tokio::sync::{OnceCell, Semaphore};

use super::{
    cache::{Cache, ScopedCache},
    yield_now::yield_to_scheduler,
};
use crate::{
    access::Caller,
    db::{Conn, Db, RowMemoryBudget},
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
pub struct Loaders {
    source: Arc<Source>,
    /// The latest round of each lookup, by the lookup's type.
    batches: Mutex<ahash::HashMap<TypeId, Box<dyn Any + Send>>>,
    read_outside_catalog: AtomicBool,
}

struct Source {
    db: Db,
    rows: Arc<Cache>,
    caller: Arc<Caller>,
    /// False after the request's own write, which outdates the store and revision that came with the key.
    current: bool,
    permits: Semaphore,
    row_budget: RowMemoryBudget,
}

impl Source {
    fn scoped<V, L: Lookup<V>>(&self) -> Option<ScopedCache<'_>> {
        self.rows.scoped(&self.caller).filter(|_| L::CATALOG && self.current)
    }
}

impl Loaders {
    pub fn new(db: &Db, rows: &Arc<Cache>, caller: Arc<Caller>, current: bool) -> Self {
        let (permits, row_budget) = (Semaphore::new(STATEMENTS_AT_ONCE), RowMemoryBudget::default());
        let source = Arc::new(Source { db: db.clone(), rows: rows.clone(), caller, current, permits, row_budget });
        Self { source, batches: Mutex::default(), read_outside_catalog: false.into() }
    }

    pub fn caller(&self) -> &Arc<Caller> {
        &self.source.caller
    }

    pub fn is_current(&self) -> bool {
        self.source.current
    }

    /// Whether anything was read that the catalog revision does not cover.
    pub fn read_outside_catalog(&self) -> bool {
        self.read_outside_catalog.load(Ordering::Relaxed)
    }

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
        // Boxed, because every field's future is as large as that of the largest field of its type.
        Box::pin(pending.answers()).await.get(&key).cloned().unwrap_or_else(|| Err(lost()))
    }

    /// Adds the key to the lookup's open round.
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

/// The keys that sibling fields ask for together. They go to the loader as one call, and all are woken at once.
///
/// Fields that wait on the loader itself get its lock one after another, which breaks their children's batch in pieces.
struct PendingBatch<V: Clone + Send + Sync + 'static, L: Lookup<V>> {
    loader: Batches<V, L>,
    keys: Mutex<Vec<L::Key>>,
    open: AtomicBool,
    answers: OnceCell<HashMap<L::Key, Result<V>>>,
}

impl<V: Clone + Send + Sync + 'static, L: Lookup<V>> PendingBatch<V, L> {
    fn answers(&self) -> impl Future<Output = &HashMap<L::Key, Result<V>>> {
        self.answers.get_or_init(|| {
            Box::pin(async {
                yield_to_scheduler().await;
                self.open.store(false, Ordering::Relaxed);
                // Copied, because another field takes over if this one is dropped.
                let keys = self.keys.lock().clone();
                self.loader.try_load_many(keys).await.unwrap_or_default()
            })
        })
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
            let _permit = source.permits.acquire().await;
            self.lookup.fetch(source.db.conn_with(&source.row_budget), &source.caller, keys).await
        });
        let answers = match fetched.await {
            Ok(answers) => answers,
            Err(error) => return keys.iter().map(|key| (key.clone(), Err(error.clone()))).collect(),
        };
        if let Some(scoped) = source.scoped::<V, L>() {
            // A filter's values, such as a long list of codes, are held with each entry.
            let lookup_bytes = 2 * format!("{:?}", self.lookup).len();
            for (key, answer) in keys.iter().zip(&answers) {
                let bytes = lookup_bytes + format!("{key:?}").len() + L::bytes(answer);
                scoped.put((self.lookup.clone(), key.clone()), answer.clone(), bytes);
            }
        }
        keys.iter().cloned().zip(answers.into_iter().map(Ok)).collect()
    }
}
