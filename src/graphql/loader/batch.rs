//! Batches the database reads of a request's fields. This is our only wrapper around the dataloader crate.

use std::{
    any::Any,
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use base::error::{Error, Result};
use dataloader::{BatchFn, cached::Loader};
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use runtime::load::Share;
use services::access::Caller;
use storage::{Db, ReadBudget};
use tokio::sync::{OnceCell, Semaphore};

use super::{
    cache::{Cache, ScopedCache},
    lookup::{AnyKey, AnyLookup, AnyResult},
    yield_now::yield_to_scheduler,
};

const LARGEST_BATCH: usize = 2000;
/// Keeps one request with many aliases from taking every connection in the pool.
const STATEMENTS_AT_ONCE: usize = 3;

/// What all the batches of one request share in order to read the database and the row cache.
pub(super) struct Reader {
    db: Db,
    rows: Arc<Cache>,
    pub caller: Arc<Caller>,
    /// Whether the store row and catalog revision that were read with the API key are still up to date. False once the
    /// request has run a mutation, after which it bypasses the row cache.
    pub is_current: bool,
    permits: Semaphore,
    read_budget: ReadBudget,
}

impl Reader {
    pub fn new(db: &Db, rows: &Arc<Cache>, caller: Arc<Caller>, share: &Arc<Share>, is_current: bool) -> Self {
        let permits = Semaphore::new(STATEMENTS_AT_ONCE);
        Self { db: db.clone(), rows: rows.clone(), caller, is_current, permits, read_budget: ReadBudget::paged(share) }
    }

    /// The caller's part of the row cache, or `None` if the request may not use it.
    pub fn row_cache(&self) -> Option<ScopedCache<'_>> {
        if self.is_current { self.rows.scoped(&self.caller) } else { None }
    }
}

/// The most recent batch of each lookup, under the lookup's hash.
#[derive(Default)]
pub(super) struct Batches(Mutex<ahash::HashMap<u64, Vec<Arc<PendingBatch>>>>);

impl Batches {
    /// Adds the key to its lookup's batch, and gives a future of its result.
    ///
    /// The lookup is described by its `hash` and by `is_lookup`, so that `copy_lookup` is called only for its first key.
    pub fn load(
        &self,
        reader: &Arc<Reader>,
        hash: u64,
        is_lookup: &dyn Fn(&dyn Any) -> bool,
        copy_lookup: &dyn Fn() -> Arc<dyn AnyLookup>,
        key: AnyKey,
    ) -> BoxFuture<'static, Result<AnyResult>> {
        let mut batches = self.0.lock();
        let same_hash = batches.entry(hash).or_default();
        let batch = match same_hash.iter_mut().find(|batch| is_lookup(&*batch.lookup)) {
            Some(last) => {
                if !last.is_open.load(Ordering::Relaxed) {
                    // The same dataloader goes on, because it remembers the keys that it has loaded.
                    *last = PendingBatch::new(last.lookup.clone(), last.loader.clone());
                }
                last.clone()
            }
            None => {
                let lookup = copy_lookup();
                let fetcher = Fetcher { reader: reader.clone(), lookup: lookup.clone() };
                let loader = Loader::with_cache(fetcher, ahash::HashMap::default())
                    .with_yield_count(0)
                    .with_max_batch_size(LARGEST_BATCH);
                let first = PendingBatch::new(lookup, loader);
                same_hash.push(first.clone());
                first
            }
        };
        batch.keys.lock().push(key.clone());
        // Boxed, because every field's future is as large as the largest one in its GraphQL type.
        Box::pin(async move {
            let result = batch.results().await.get(&key).cloned();
            result.unwrap_or_else(|| Err(Error::internal("a batch left out one of its keys")))
        })
    }
}

type Dataloader = Loader<AnyKey, Result<AnyResult>, Fetcher, ahash::HashMap<AnyKey, Result<AnyResult>>>;

/// The keys that sibling fields ask for together. They go to dataloader in one call, and all the waiting fields are
/// woken at once.
///
/// If each field waited on dataloader directly, the fields would get its lock and resume one at a time, and their
/// children's reads would be split into many small batches. We could drop this type if dataloader woke all of a batch's
/// waiters together.
struct PendingBatch {
    lookup: Arc<dyn AnyLookup>,
    loader: Dataloader,
    keys: Mutex<Vec<AnyKey>>,
    /// True until the batch is sent. No key may be added after that.
    is_open: AtomicBool,
    results: OnceCell<HashMap<AnyKey, Result<AnyResult>>>,
}

impl PendingBatch {
    fn new(lookup: Arc<dyn AnyLookup>, loader: Dataloader) -> Arc<Self> {
        Arc::new(Self { lookup, loader, keys: Mutex::default(), is_open: true.into(), results: OnceCell::new() })
    }

    /// Waits for the batch's results. The first caller yields so that other fields can add keys, and then sends it.
    fn results(&self) -> impl Future<Output = &HashMap<AnyKey, Result<AnyResult>>> {
        self.results.get_or_init(|| {
            Box::pin(async {
                yield_to_scheduler().await;
                self.is_open.store(false, Ordering::Relaxed);
                // The keys are cloned, not taken: if this field's future is dropped, another field sends the batch.
                let keys = self.keys.lock().clone();
                self.loader.try_load_many(keys).await.unwrap_or_default()
            })
        })
    }
}

/// Adapts a lookup to dataloader.
struct Fetcher {
    reader: Arc<Reader>,
    lookup: Arc<dyn AnyLookup>,
}

impl BatchFn<AnyKey, Result<AnyResult>> for Fetcher {
    /// dataloader cannot fail a whole batch, so an error is returned as the result of every key.
    async fn load(&mut self, keys: &[AnyKey]) -> HashMap<AnyKey, Result<AnyResult>> {
        let reader = &self.reader;
        let _permit = reader.permits.acquire().await;
        let conn = reader.db.conn_with(&reader.read_budget);
        match self.lookup.fetch(conn, &reader.caller, reader.row_cache(), keys).await {
            Ok(results) => keys.iter().cloned().zip(results.into_iter().map(Ok)).collect(),
            Err(error) => keys.iter().map(|key| (key.clone(), Err(error.clone()))).collect(),
        }
    }
}
