//! Takes usage events, and does the billing work that counting them needs or causes.

use std::{sync::Arc, time::Duration};

use base::{
    boxed,
    error::{Error, Result},
};
use billing::usage::{MOST_EVENTS, NewEvent};
use entity::{StoreId, api_key::Scope};
use storage::Db;

use crate::{
    access::Caller,
    subscriptions::due_work::run_batch,
    usage::{EventResult, Ingest, Mode, Request},
};

/// How many times a request may stop to run its customers' overdue renewals. After that, it counts its events even if a
/// renewal is still overdue.
const CATCH_UPS: usize = 8;
/// How long an answer waits for a threshold to be logged. If the store is locked for longer, the scheduler logs it.
const THRESHOLD_PATIENCE: Duration = Duration::from_millis(250);

/// Records or consumes usage events. Returns the store's id, and the result of each event.
#[boxed]
pub async fn record(
    db: &Db,
    ingest: &Ingest,
    caller: &Caller,
    store_id: Option<&str>,
    events: Vec<NewEvent>,
    mode: Mode,
) -> Result<(StoreId, Vec<EventResult>)> {
    caller.require(Scope::SubscriptionWrite)?;
    let store = caller.target_store(store_id)?;
    if events.len() > MOST_EVENTS {
        return Err(Error::Limit(format!(
            "`events` has {} entries; the limit is {MOST_EVENTS}, and none was taken",
            events.len()
        )));
    }
    let events: Arc<[NewEvent]> = events.into();
    let mut catch_ups = 0;
    loop {
        let request = Request { events: events.clone(), mode, stops_if_overdue: catch_ups < CATCH_UPS };
        let receipt = ingest.submit(db, store, request).await?;
        if receipt.results.len() < events.len() {
            // Nothing was counted, because a renewal is overdue. The events need the new period's terms, so renew
            // first.
            run_batch(db, store, Some(&receipt.due)).await?;
            catch_ups += 1;
            continue;
        }
        if !receipt.due.is_empty() {
            let db = db.background();
            let logging = tokio::spawn(async move { run_batch(&db, store, Some(&receipt.due)).await });
            // The events are on disk, so nothing that goes wrong here may fail the request.
            drop(tokio::time::timeout(THRESHOLD_PATIENCE, logging).await);
        }
        return Ok((store, receipt.results));
    }
}
