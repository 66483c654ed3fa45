//! Creates stores and changes their settings.

use base::{
    boxed,
    check::{Check, Patch},
    error::Result,
};
use entity::{
    EventType, Kind, Store, Subscription,
    api_key::Scope,
    subscription::{self, SubscriptionStatus},
    value::{Id, Instant},
};
use serde_json::json;
use storage::{Db, Filter, StoreTxn};

use crate::{
    access::Caller,
    records::{edit::changed_fields, naming},
};

const MOST_DAYS: i32 = 3650;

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
    let days = [
        ("graceDays", Some(store.grace_days)),
        ("dueDays", store.due_days),
        ("trialNoticeDays", store.trial_notice_days),
    ];
    for (field, days) in days {
        if let Some(days) = days
            && !(0..=MOST_DAYS).contains(&days)
        {
            check.invalid(field, format!("must be from 0 to {MOST_DAYS}, not {days}"));
        }
    }
}

/// If `trialNoticeDays` has changed, makes every running trial due, so that the scheduler works out its notice anew.
#[boxed]
pub async fn reschedule_trials(txn: &mut StoreTxn, old: &Store) -> Result<()> {
    if txn.store.trial_notice_days == old.trial_notice_days {
        return Ok(());
    }
    let now = txn.now();
    let trials = Filter::all()
        .is(subscription::Column::Status, SubscriptionStatus::Trialing)
        .over(subscription::Column::DueAt, now);
    txn.set_where::<Subscription>(&trials, subscription::Column::DueAt, now).await
}

fn patched(mut store: Store, patch: impl Patch<Store>) -> Result<Store> {
    let mut faults = Check::default();
    patch.apply(&mut store, &mut faults);
    check(&store, &mut faults);
    faults.finish()?;
    Ok(store)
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
    reschedule_trials(&mut txn, &old).await?;
    let changed = changed_fields(&old, &txn.store);
    if !changed.is_empty() {
        txn.store.updated_at = Instant::now();
        txn.emit(old.id, EventType::StoreUpdated, json!({ "code": old.code, "changed": changed }));
    }
    txn.commit().await
}
