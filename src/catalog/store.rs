//! Creates stores and changes their settings.

use entity::{
    EventType, Kind, Store,
    api_key::Scope,
    value::{Id, Instant},
};
use serde_json::json;

use crate::{
    access::Caller,
    check::{Check, Patch},
    db::{Db, StoreTxn},
    error::Result,
    records::{edit::changed_fields, naming},
};

const MOST_GRACE_DAYS: i32 = 3650;

/// A store with every default. Its id is random, so it needs no sequence and means nothing in another database.
pub fn blank() -> Store {
    Store {
        id: Id::new(rand::random_range(1 << 44..1 << 48)),
        code: naming::new_code(Kind::Store),
        created_at: Instant::now(),
        updated_at: Instant::now(),
        ..Store::default()
    }
}

pub fn check(store: &Store, check: &mut Check) {
    check.code("code", &store.code);
    check.name("name", &store.name);
    if !(0..=MOST_GRACE_DAYS).contains(&store.grace_days) {
        check.invalid("graceDays", format!("must be from 0 to {MOST_GRACE_DAYS}, not {}", store.grace_days));
    }
}

fn patched(mut store: Store, patch: impl Patch<Store>) -> Result<Store> {
    let mut faults = Check::default();
    patch.apply(&mut store, &mut faults);
    check(&store, &mut faults);
    faults.finish().map(|()| store)
}

pub async fn create(db: &Db, caller: &Caller, patch: impl Patch<Store>) -> Result<Store> {
    caller.require_admin()?;
    let mut txn = StoreTxn::create(db, patched(blank(), patch)?, &caller.actor).await?;
    txn.emit(txn.store_id(), EventType::StoreCreated, json!({ "code": txn.store.code }));
    txn.commit().await
}

pub async fn update(db: &Db, caller: &Caller, id: &str, patch: impl Patch<Store>) -> Result<Store> {
    caller.require(Scope::StoreManage)?;
    let (mut txn, old) = caller.lock_record::<Store>(db, "id", id).await?;
    txn.store = patched(old.clone(), patch)?;
    let changed = changed_fields(&old, &txn.store);
    if !changed.is_empty() {
        txn.store.updated_at = Instant::now();
        txn.emit(old.id, EventType::StoreUpdated, json!({ "code": old.code, "changed": changed }));
    }
    txn.commit().await
}
