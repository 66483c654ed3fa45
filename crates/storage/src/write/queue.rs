//! Queues each store's writers in this process. A store uses one connection at most, however many are waiting.

use std::{
    collections::{HashMap, VecDeque, hash_map::Entry},
    time::{Duration, Instant},
};

use base::{
    database_error::is_lock_timeout,
    error::{Error, Result, catch_panic},
};
use entity::StoreId;
use parking_lot::Mutex;
use tokio::sync::{oneshot, watch};

use super::group::Group;
use crate::{Db, connect::WRITE_WAIT};

/// A group is committed when nobody is waiting, or at either of these limits, so that its first writer is not kept long.
const MOST_WRITERS: usize = 64;
const LONGEST_OPEN: Duration = Duration::from_millis(50);

/// Tells whether a group was committed.
#[derive(Clone)]
pub struct PendingCommit(watch::Receiver<Option<Result<()>>>);

impl PendingCommit {
    pub async fn wait(mut self) -> Result<()> {
        let known = self.0.wait_for(Option::is_some).await.ok().and_then(|outcome| outcome.clone());
        known.unwrap_or_else(|| Err(stopped()))
    }
}

pub(super) fn stopped() -> Error {
    Error::unavailable("the store's queue of writes has stopped")
}

/// The group, on loan to one writer. Dropping the loan gives the group back without that writer's writes.
pub(super) struct BorrowedGroup {
    group: Option<Box<Group>>,
    back: Option<oneshot::Sender<(Box<Group>, bool)>>,
    pub outcome: Option<PendingCommit>,
    /// Whether the writer reads other writers' changes that are not committed yet.
    pub is_shared: bool,
}

impl BorrowedGroup {
    /// For a group that is in no queue, because its store is new.
    pub fn alone(group: Group) -> Self {
        Self { group: Some(Box::new(group)), back: None, outcome: None, is_shared: false }
    }

    pub fn group(&self) -> &Group {
        self.group.as_ref().expect("a loan holds its group until it ends")
    }

    pub fn group_mut(&mut self) -> &mut Group {
        self.group.as_mut().expect("a loan holds its group until it ends")
    }

    /// Gives the group back with the writer's writes accepted, and waits until they are on disk.
    pub async fn commit(mut self) -> Result<()> {
        match (self.group.take().ok_or_else(stopped)?, self.back.take().zip(self.outcome.take())) {
            (group, None) => group.commit().await,
            (group, Some((back, outcome))) => {
                back.send((group, true)).map_err(|_| stopped())?;
                outcome.wait().await
            }
        }
    }
}

impl Drop for BorrowedGroup {
    fn drop(&mut self) {
        if let Some((group, back)) = self.group.take().zip(self.back.take()) {
            // If the queue is gone, dropping the group rolls it back.
            let _ = back.send((group, false));
        }
    }
}

/// It gets `None` if there is no such store.
type Waiter = oneshot::Sender<Result<Option<BorrowedGroup>>>;

/// A store has an entry while a task is serving its queue.
#[derive(Default)]
pub struct Queues(Mutex<HashMap<StoreId, VecDeque<Waiter>>>);

impl Queues {
    pub(super) async fn borrow(&self, db: &Db, store: StoreId) -> Result<Option<BorrowedGroup>> {
        let (waiter, loan) = oneshot::channel();
        match self.0.lock().entry(store) {
            Entry::Occupied(mut queue) => queue.get_mut().push_back(waiter),
            Entry::Vacant(place) => {
                place.insert([waiter].into());
                tokio::spawn(serve(db.clone(), store));
            }
        }
        let timed_out = |_| Error::unavailable("the store has been locked by another write for five minutes");
        tokio::time::timeout(WRITE_WAIT, loan).await.map_err(timed_out)?.map_err(|_| stopped())?
    }

    fn next(&self, store: StoreId) -> Option<Waiter> {
        let mut queues = self.0.lock();
        let queue = queues.get_mut(&store)?;
        std::iter::from_fn(|| queue.pop_front()).find(|waiter| !waiter.is_closed())
    }

    /// Forgets the queue if nobody is waiting in it any more, and says whether it did.
    fn end_if_empty(&self, store: StoreId) -> bool {
        let mut queues = self.0.lock();
        let is_empty = queues.get_mut(&store).is_none_or(|queue| {
            queue.retain(|waiter| !waiter.is_closed());
            queue.is_empty()
        });
        if is_empty {
            queues.remove(&store);
        }
        is_empty
    }

    fn refuse_all(&self, store: StoreId, reason: &Result<()>) {
        while let Some(waiter) = self.next(store) {
            let _ = waiter.send(reason.clone().map(|()| None));
        }
    }
}

async fn serve(db: Db, store: StoreId) {
    while !db.queues().end_if_empty(store) {
        match catch_panic(Group::lock(&db, store)).await {
            Ok(Some(group)) => {
                let (announce, outcome) = watch::channel(None);
                announce.send_replace(Some(catch_panic(lend(&db, Box::new(group), PendingCommit(outcome))).await));
            }
            // Another process holds the lock. Each attempt is short, so that locked stores cannot use up the pool.
            Err(error) if is_lock_timeout(&error) => {}
            other => db.queues().refuse_all(store, &other.map(drop)),
        }
    }
}

/// Lends the group to each waiting writer in turn, and then commits it.
async fn lend(db: &Db, mut group: Box<Group>, outcome: PendingCommit) -> Result<()> {
    let (opened, store, mut accepted) = (Instant::now(), group.store.id, 0);
    while (accepted == 0 || (accepted < MOST_WRITERS && opened.elapsed() < LONGEST_OPEN))
        && let Some(waiter) = db.queues().next(store)
    {
        if accepted > 0
            && let Err(error) = group.protect().await
        {
            let _ = waiter.send(Err(error.clone()));
            return Err(error);
        }
        let (back, returned) = oneshot::channel();
        let loan = BorrowedGroup {
            group: Some(group),
            back: Some(back),
            outcome: Some(outcome.clone()),
            is_shared: accepted > 0,
        };
        // If the writer has left, dropping the loan returns the group.
        drop(waiter.send(Ok(Some(loan))));
        let is_accepted;
        (group, is_accepted) = returned.await.map_err(|_| stopped())?;
        match (is_accepted, accepted) {
            (true, _) => accepted += 1,
            // Nothing is worth keeping, so the whole transaction is rolled back.
            (false, 0) => return Ok(()),
            (false, _) => group.discard_own().await?,
        }
    }
    if accepted == 0 { Ok(()) } else { group.commit().await }
}
