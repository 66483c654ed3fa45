//! Counts the events of several requests in one usage transaction, with a fixed number of statements.

mod counters;
mod names;

use base::error::Result;
use entity::{UsageEvent, usage_event};
use storage::{Filter, UsageTxn};

use self::{counters::Counters, names::Names};
use super::ingest::{EventResult, Mode, Receipt, Request};
use crate::catalog::meters;

/// A valid event that has yet to be counted.
struct Pending {
    event: UsageEvent,
    /// The position of its request in the batch.
    request: usize,
    /// Its own position in that request.
    position: usize,
}

/// Gives one receipt for each request, after the commit.
pub(super) async fn count(mut txn: UsageTxn, requests: &[Request]) -> Result<Vec<Receipt>> {
    let store = txn.store().clone();
    let now = store.now();
    let products = meters::metered_products(txn.conn(), store.id).await?;
    let names = Names::load(txn.conn(), store.id, &products, requests).await?;
    let mut receipts = Vec::from_iter(requests.iter().map(|_| Receipt::default()));
    let mut pending = Vec::new();
    for (request, Request { events, .. }) in requests.iter().enumerate() {
        for (position, new) in events.iter().enumerate() {
            let result = match names.resolve(new, now) {
                Ok(event) => {
                    pending.push(Pending { event, request, position });
                    // An event is a duplicate unless it turns out to be the first with its id.
                    EventResult::Duplicate
                }
                Err(error) => EventResult::Rejected(error),
            };
            receipts[request].results.push(result);
        }
    }

    let mut counters =
        Counters::load(txn.conn(), &store, &names, pending.iter().map(|it| &it.event).collect(), now).await?;
    for Pending { event, request, .. } in &pending {
        if requests[*request].stops_if_overdue && counters.is_overdue(event.customer_id) {
            receipts[*request].results.clear();
            receipts[*request].due.push(event.customer_id);
        }
    }
    // A request that was stopped has no results, and none of its events is counted.
    pending.retain(|it| !receipts[it.request].results.is_empty());
    let (recorded, consumed): (Vec<_>, Vec<_>) =
        pending.iter().partition(|it| requests[it.request].mode == Mode::Record);

    // Recorded events are inserted first, and those whose ids prove to be new are counted.
    let mut seen = ahash::HashSet::default();
    let recorded = Vec::from_iter(recorded.into_iter().filter(|it| seen.insert(it.event.id.as_str())));
    let new_ids = txn.insert_new(&Vec::from_iter(recorded.iter().map(|it| &it.event))).await?;
    for Pending { event, request, position } in recorded.into_iter().filter(|it| new_ids.contains(&it.event.id)) {
        counters.count(event, Mode::Record);
        receipts[*request].results[*position] = EventResult::Counted;
    }

    // A consumed event may be denied, so it is counted first, and inserted only if it was allowed.
    let ids = consumed.iter().map(|it| it.event.id.as_str().into()).collect();
    let stored: Vec<UsageEvent> = txn.conn().by(store.id, usage_event::Column::Id, ids, &Filter::all()).await?;
    let mut known = ahash::HashSet::from_iter(stored.iter().map(|event| event.id.as_str()));
    let mut allowed = Vec::new();
    for Pending { event, request, position } in consumed {
        if known.contains(event.id.as_str()) {
            continue;
        }
        let is_allowed = counters.count(event, Mode::Consume);
        receipts[*request].results[*position] = if is_allowed { EventResult::Counted } else { EventResult::Denied };
        if is_allowed {
            known.insert(&event.id);
            allowed.push(event);
        }
    }
    txn.insert_new(&allowed).await?;

    let due = counters.store(&mut txn);
    for Pending { event, request, .. } in pending.iter().filter(|it| due.contains(&it.event.customer_id)) {
        receipts[*request].due.push(event.customer_id);
    }
    txn.commit().await?;
    Ok(receipts)
}
