//! Queues each store's usage requests in this process. Those that are waiting share one transaction and one commit.

use std::{
    collections::{HashMap, VecDeque, hash_map::Entry},
    sync::Arc,
};

use base::error::{Error, Result, catch_panic};
use billing::usage::NewEvent;
use entity::{Customer, Kind, StoreId, value::Id};
use parking_lot::Mutex;
use storage::{Db, UsageTxn};
use tokio::sync::oneshot;

use super::batch;

/// Subscriptions of a store with meters wait for the usage lock, so one transaction is kept to about a tenth of a second.
const EVENTS_AT_ONCE: usize = 4000;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// Counts every valid event.
    Record,
    /// Counts an event only if it is covered or would be charged.
    Consume,
}

#[derive(Clone)]
pub struct Request {
    pub events: Arc<[NewEvent]>,
    pub mode: Mode,
    /// Whether to count nothing if a subscription of one of the customers is due to change.
    pub stops_if_overdue: bool,
}

/// What became of one event.
#[derive(Clone, Debug)]
pub enum EventResult {
    Counted,
    Duplicate,
    /// Consuming it would have passed the limit.
    Denied,
    Rejected(Error),
}

#[derive(Default)]
pub struct Receipt {
    /// One for each event, or none at all if the request was stopped because `due` customers are overdue.
    pub results: Vec<EventResult>,
    /// The customers on whom the scheduler has work to do now.
    pub due: Vec<Id<Customer>>,
}

type Waiter = (Request, oneshot::Sender<Result<Receipt>>);

/// A store has an entry while a task is serving its queue.
#[derive(Clone, Default)]
pub struct Ingest(Arc<Mutex<HashMap<StoreId, VecDeque<Waiter>>>>);

impl Ingest {
    /// Answers once the events are on disk.
    pub async fn submit(&self, db: &Db, store: StoreId, request: Request) -> Result<Receipt> {
        let (reply, answer) = oneshot::channel();
        match self.0.lock().entry(store) {
            Entry::Occupied(mut queue) => queue.get_mut().push_back((request, reply)),
            Entry::Vacant(place) => {
                place.insert([(request, reply)].into());
                tokio::spawn(self.clone().serve(db.clone(), store));
            }
        }
        answer.await.map_err(|_| Error::unavailable("the store's queue of usage has stopped"))?
    }

    /// Forgets the queue if nobody is waiting in it any more, and says whether it did.
    fn end_if_empty(&self, store: StoreId) -> bool {
        let mut queues = self.0.lock();
        let is_empty = queues.get(&store).is_none_or(VecDeque::is_empty);
        if is_empty {
            queues.remove(&store);
        }
        is_empty
    }

    fn take(&self, store: StoreId) -> Vec<Waiter> {
        let mut queues = self.0.lock();
        let (mut taken, mut events) = (Vec::new(), 0);
        while events < EVENTS_AT_ONCE
            && let Some((request, reply)) = queues.get_mut(&store).and_then(VecDeque::pop_front)
        {
            if !reply.is_closed() {
                events += request.events.len();
                taken.push((request, reply));
            }
        }
        taken
    }

    async fn serve(self, db: Db, store: StoreId) {
        while !self.end_if_empty(store) {
            // The requests are taken once the lock is held, so that those which arrived meanwhile share the commit.
            let txn = catch_panic(UsageTxn::begin(&db, store)).await;
            let (requests, replies): (Vec<_>, Vec<_>) = self.take(store).into_iter().unzip();
            let work =
                async { batch::count(txn?.ok_or_else(|| Error::not_found("storeId", Kind::Store))?, &requests).await };
            let mut receipts = catch_panic(work).await.map(Vec::into_iter);
            for reply in replies {
                let receipt = receipts.as_mut().map(|receipts| receipts.next().unwrap_or_default());
                // Sending fails only if the request has been cancelled.
                let _ = reply.send(receipt.map_err(|error| error.clone()));
            }
        }
    }
}
