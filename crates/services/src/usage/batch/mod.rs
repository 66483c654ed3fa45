//! Counts the events of several requests in one usage transaction, with a fixed number of statements.

mod counters;
mod names;

use base::error::Result;
use entity::{UsageEvent, usage_event};
use storage::{Filter, UsageTxn};

use self::{counters::Counters, names::Names};
use super::ingest::{EventResult, Mode, Receipt, Request};
use crate::catalog::meters;

/// A valid event, with the positions of its request and of itself in that request.
struct Pending {
    event: UsageEvent,
    place: (usize, usize),
}

/// Gives one receipt for each request, after the commit.
pub(super) async fn count(mut txn: UsageTxn, requests: &[Request]) -> Result<Vec<Receipt>> {
    let store = txn.store().clone();
    let now = store.now();
    let products = meters::metered_products(txn.conn(), store.id).await?;
    let names = Names::load(txn.conn(), store.id, &products, requests).await?;
    let mut receipts = Vec::from_iter(requests.iter().map(|_| Receipt::default()));
    let mut pending = Vec::new();
    for (r, request) in requests.iter().enumerate() {
        for (e, new) in request.events.iter().enumerate() {
            // An event is a duplicate unless it turns out to be the first with its id.
            let checked = names.resolve(new, now).map(|event| pending.push(Pending { event, place: (r, e) }));
            receipts[r].results.push(checked.map_or_else(EventResult::Rejected, |()| EventResult::Duplicate));
        }
    }

    let mut counters =
        Counters::load(txn.conn(), &store, &names, pending.iter().map(|it| &it.event).collect(), now).await?;
    for Pending { event, place: (r, _) } in &pending {
        if requests[*r].stops_if_overdue && counters.is_overdue(event.customer_id) {
            receipts[*r].results.clear();
            receipts[*r].due.push(event.customer_id);
        }
    }
    pending.retain(|it| !receipts[it.place.0].results.is_empty());
    let (recorded, consumed): (Vec<_>, Vec<_>) =
        pending.iter().partition(|it| requests[it.place.0].mode == Mode::Record);

    let mut seen = ahash::HashSet::default();
    let recorded = Vec::from_iter(recorded.into_iter().filter(|it| seen.insert(it.event.id.as_str())));
    let new_ids = txn.insert_new(&Vec::from_iter(recorded.iter().map(|it| &it.event))).await?;
    for Pending { event, place: (r, e) } in recorded.into_iter().filter(|it| new_ids.contains(&it.event.id)) {
        counters.count(event, Mode::Record);
        receipts[*r].results[*e] = EventResult::Counted;
    }

    let ids = consumed.iter().map(|it| it.event.id.as_str().into()).collect();
    let stored: Vec<UsageEvent> = txn.conn().by(store.id, usage_event::Column::Id, ids, &Filter::all()).await?;
    let mut known = ahash::HashSet::from_iter(stored.iter().map(|event| event.id.as_str()));
    let mut allowed = Vec::new();
    for Pending { event, place: (r, e) } in consumed {
        if known.contains(event.id.as_str()) {
            continue;
        }
        let is_allowed = counters.count(event, Mode::Consume);
        receipts[*r].results[*e] = if is_allowed { EventResult::Counted } else { EventResult::Denied };
        if is_allowed {
            known.insert(&event.id);
            allowed.push(event);
        }
    }
    txn.insert_new(&allowed).await?;

    let due = counters.store(&mut txn);
    for Pending { event, place: (r, _) } in pending.iter().filter(|it| due.contains(&it.event.customer_id)) {
        receipts[*r].due.push(event.customer_id);
    }
    txn.commit().await.map(|()| receipts)
}
