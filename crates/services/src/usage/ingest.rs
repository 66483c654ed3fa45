//! Queues each store's usage requests in this process. Those that are waiting share one transaction and one commit.

use std::sync::Arc;

use base::error::{Error, Result, catch_panic};
use billing::usage::NewEvent;
use entity::{Customer, Kind, StoreId, value::Id};
use runtime::batching::{BatchQueue, Line};
use storage::{Db, UsageTxn};

use super::batch;

/// In a store with meters, writes to subscriptions wait for the usage lock. This limit keeps one transaction to about a
/// tenth of a second.
const EVENTS_AT_ONCE: usize = 4000;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// Counts every valid event.
    Record,
    /// Counts an event only if it is covered or would be charged.
    Consume,
}

#[derive(Clone)]
pub(crate) struct Request {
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
pub(crate) struct Receipt {
    /// One for each event, or none at all if the request was stopped because `due` customers are overdue.
    pub results: Vec<EventResult>,
    /// The customers on whom the scheduler has work to do now.
    pub due: Vec<Id<Customer>>,
}

#[derive(Default)]
pub struct Ingest(BatchQueue<StoreId, Request, Receipt>);

impl Ingest {
    /// Answers once the events are on disk.
    pub(crate) async fn submit(&self, db: &Db, store: StoreId, request: Request) -> Result<Receipt> {
        self.0.ask(store, request, |line| serve(db.clone(), line)).await
    }
}

async fn serve(db: Db, mut line: Line<StoreId, Request, Receipt>) {
    while line.has_waiters() {
        // The requests are taken once the lock is held, so that those which arrived meanwhile share the commit.
        let txn = catch_panic(UsageTxn::begin(&db, *line.key())).await;
        let waiters = line.take(EVENTS_AT_ONCE, |request| request.events.len());
        let requests: Vec<Request> = waiters.iter().map(|waiter| waiter.request.clone()).collect();
        let receipts = match txn {
            Ok(Some(txn)) => catch_panic(batch::count(txn, &requests)).await,
            Ok(None) => Err(Error::not_found("storeId", Kind::Store)),
            Err(error) => Err(error),
        };
        match receipts {
            Ok(receipts) => {
                for (waiter, receipt) in waiters.into_iter().zip(receipts) {
                    waiter.answer(Ok(receipt));
                }
            }
            Err(error) => {
                for waiter in waiters {
                    waiter.answer(Err(error.clone()));
                }
            }
        }
    }
}
