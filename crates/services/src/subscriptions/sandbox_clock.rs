//! Moves the clock of a sandbox store, which stands still otherwise.

use base::{
    boxed,
    error::{Error, Result},
};
use entity::{EventType, Store, api_key::Scope, value::Instant};
use serde_json::json;
use storage::Db;

use super::due_work::run_batch;
use crate::access::Caller;

const LONGEST_ADVANCE_YEARS: i64 = 100;

/// Moves a sandbox store's clock forward, and does all that falls due.
#[boxed]
pub async fn advance(db: &Db, caller: &Caller, id: &str, to: Instant) -> Result<Store> {
    caller.require(Scope::StoreManage)?;
    let (mut txn, store) = caller.lock_record::<Store>(db, "id", id).await?;
    let from = store
        .clock
        .ok_or_else(|| Error::wrong_state("id", "only a sandbox store, made with a `clock`, has one to advance"))?;
    if to < from {
        return Err(Error::invalid("to", format!("the clock cannot move backward; it is at {from}")));
    }
    if from.seconds_until(to) > LONGEST_ADVANCE_YEARS * 366 * 24 * 60 * 60 {
        return Err(Error::invalid("to", format!("the clock moves {LONGEST_ADVANCE_YEARS} years at most at a time")));
    }
    if to > from {
        txn.store.clock = Some(to);
        txn.emit(store.id, EventType::StoreClockAdvanced, json!({ "code": store.code, "from": from, "to": to }));
    }
    let store = txn.commit().await?;
    while run_batch(db, store.id, None).await? {}
    Ok(store)
}
