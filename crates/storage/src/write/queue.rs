//! Queues each store's writers in this process. A store uses one connection at most, however many are waiting.

use std::time::{Duration, Instant};

use base::{
    database_error::is_lock_timeout,
    error::{Error, Result, catch_panic},
};
use entity::StoreId;
use runtime::batching::{BatchQueue, Line};
use tokio::sync::{oneshot, watch};

use super::group::Group;
use crate::{Db, connect::WRITE_WAIT};

/// A group is committed when nobody is waiting, or at either of these limits, so that its first writer is not kept
/// long.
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

fn stopped() -> Error {
    Error::unavailable("the store's queue of writes has stopped")
}

/// A group that a writer has finished with.
struct Returned {
    group: Box<Group>,
    /// Whether the writer's writes are to be kept.
    is_accepted: bool,
}

/// How a group gets back to the queue that lent it.
struct Lender {
    back: oneshot::Sender<Returned>,
    commit: PendingCommit,
    /// Whether the group holds other writers' changes that are not committed yet.
    is_shared: bool,
}

/// The group, while one writer has it. Dropping this gives the group back without that writer's writes.
pub(super) struct BorrowedGroup {
    group: Option<Box<Group>>,
    lender: Option<Lender>,
}

impl BorrowedGroup {
    /// For a group that is in no queue, because its store is new.
    pub fn alone(group: Group) -> Self {
        Self { group: Some(Box::new(group)), lender: None }
    }

    pub fn group(&self) -> &Group {
        self.group.as_ref().expect("the group is held until it is given back")
    }

    pub fn group_mut(&mut self) -> &mut Group {
        self.group.as_mut().expect("the group is held until it is given back")
    }

    /// The commit that the other writers' changes are waiting for, if this writer can read any.
    pub fn shared_commit(&self) -> Option<PendingCommit> {
        let lender = self.lender.as_ref()?;
        lender.is_shared.then(|| lender.commit.clone())
    }

    /// Gives the group back with the writer's writes accepted, and waits until they are on disk.
    pub async fn commit(mut self) -> Result<()> {
        let group = self.group.take().ok_or_else(stopped)?;
        let Some(lender) = self.lender.take() else { return group.commit().await };
        lender.back.send(Returned { group, is_accepted: true }).map_err(|_| stopped())?;
        lender.commit.wait().await
    }
}

impl Drop for BorrowedGroup {
    fn drop(&mut self) {
        if let Some(group) = self.group.take()
            && let Some(lender) = self.lender.take()
        {
            // If the queue is gone, dropping the group rolls it back.
            let _ = lender.back.send(Returned { group, is_accepted: false });
        }
    }
}

/// One store's waiting writers. Each gets `None` if there is no such store.
type Writers = Line<StoreId, (), Option<BorrowedGroup>>;

#[derive(Default)]
pub struct Queues(BatchQueue<StoreId, (), Option<BorrowedGroup>>);

impl Queues {
    pub(super) async fn borrow(&self, db: &Db, store: StoreId) -> Result<Option<BorrowedGroup>> {
        let borrowed = self.0.ask(store, (), |writers| serve(db.clone(), writers));
        let timed_out = |_| Error::unavailable("the store has been locked by another write for five minutes");
        tokio::time::timeout(WRITE_WAIT, borrowed).await.map_err(timed_out)?
    }
}

async fn serve(db: Db, mut writers: Writers) {
    while writers.has_waiters() {
        match catch_panic(Group::lock(&db, *writers.key())).await {
            Ok(Some(group)) => {
                let (announce, outcome) = watch::channel(None);
                let committed = catch_panic(lend(&mut writers, Box::new(group), PendingCommit(outcome))).await;
                announce.send_replace(Some(committed));
            }
            Ok(None) => {
                while let Some(writer) = writers.take_one() {
                    writer.answer(Ok(None));
                }
            }
            // Another process holds the lock. Each attempt is short, so that locked stores cannot use up the pool.
            Err(error) if is_lock_timeout(&error) => {}
            Err(error) => {
                while let Some(writer) = writers.take_one() {
                    writer.answer(Err(error.clone()));
                }
            }
        }
    }
}

/// Lends the group to each waiting writer in turn, and then commits it.
async fn lend(writers: &mut Writers, mut group: Box<Group>, commit: PendingCommit) -> Result<()> {
    let opened = Instant::now();
    let mut accepted = 0;
    while (accepted == 0 || (accepted < MOST_WRITERS && opened.elapsed() < LONGEST_OPEN))
        && let Some(writer) = writers.take_one()
    {
        if accepted > 0
            && let Err(error) = group.protect().await
        {
            writer.answer(Err(error.clone()));
            return Err(error);
        }
        let (back, returned) = oneshot::channel();
        let lender = Lender { back, commit: commit.clone(), is_shared: accepted > 0 };
        // If the writer has left, the answer is dropped, which gives the group back.
        writer.answer(Ok(Some(BorrowedGroup { group: Some(group), lender: Some(lender) })));
        let returned = returned.await.map_err(|_| stopped())?;
        group = returned.group;
        if returned.is_accepted {
            accepted += 1;
        } else if accepted == 0 {
            // Nothing is worth keeping, so the whole transaction is rolled back.
            return Ok(());
        } else {
            group.discard_own().await?;
        }
    }
    if accepted == 0 { Ok(()) } else { group.commit().await }
}
