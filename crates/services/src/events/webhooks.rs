//! Adds, changes and removes webhook endpoints.

use base::{
    boxed,
    check::{Check, LIST_ITEMS, Patch},
    error::{Error, Result},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use entity::{EventType, Kind, Webhook, value::Instant};
use serde_json::json;
use storage::Db;

use super::{address, log};
use crate::access::{Caller, random_bytes};

pub(super) const SECRET_PREFIX: &str = "whsec_";
const URL_CHARS: usize = 2048;
const LONGEST_OVERLAP_SECONDS: i32 = 30 * 24 * 60 * 60;

fn new_secret() -> String {
    format!("{SECRET_PREFIX}{}", BASE64_STANDARD.encode(random_bytes()))
}

/// Creates an endpoint, which receives only the events logged after its creation.
pub async fn create(
    db: &Db,
    caller: &Caller,
    store_id: Option<&str>,
    allow_private: bool,
    patch: impl Patch<Webhook>,
) -> Result<Webhook> {
    caller.require_all_of(Kind::Webhook)?;
    let mut txn = caller.lock_store(db, store_id).await?;
    let mut hook = Webhook {
        store_id: txn.store_id(),
        id: txn.next_id(),
        url: String::new(),
        types: None,
        secret: new_secret(),
        previous_secret: None,
        previous_secret_until: None,
        active: true,
        delivered: 0,
        failures: 0,
        failing_since: None,
        last_error: None,
        next_attempt_at: None,
        leased_until: None,
        created_at: txn.now(),
        updated_at: txn.now(),
    };
    apply(&mut hook, patch, allow_private)?;
    txn.emit(hook.id, EventType::WebhookCreated, json!({}));
    hook.delivered = txn.store.last_event;
    txn.put(&hook).await?;
    txn.commit().await?;
    Ok(hook)
}

/// Updates an endpoint and resets its retry state. If the endpoint is active, delivery resumes at once from the first
/// event that it has not received.
pub async fn update(
    db: &Db,
    caller: &Caller,
    id: &str,
    allow_private: bool,
    patch: impl Patch<Webhook>,
) -> Result<Webhook> {
    caller.require_all_of(Kind::Webhook)?;
    let (mut txn, old) = caller.lock_record::<Webhook>(db, "id", id).await?;
    let mut hook = Webhook { failures: 0, failing_since: None, next_attempt_at: None, ..old.clone() };
    apply(&mut hook, patch, allow_private)?;
    if hook.url != old.url || hook.types != old.types || hook.active != old.active {
        hook.updated_at = txn.now();
        txn.emit(hook.id, EventType::WebhookUpdated, json!({ "active": hook.active }));
    }
    txn.update(&old, &hook).await?;
    txn.commit().await?;
    Ok(hook)
}

/// Gives an endpoint a new secret. For `overlap_seconds` by the wall clock, deliveries are signed with the old secret
/// as well.
#[boxed]
pub async fn rotate_secret(db: &Db, caller: &Caller, id: &str, overlap_seconds: i32) -> Result<Webhook> {
    caller.require_all_of(Kind::Webhook)?;
    if !(0..=LONGEST_OVERLAP_SECONDS).contains(&overlap_seconds) {
        let message = format!("must be from 0 to {LONGEST_OVERLAP_SECONDS}, not {overlap_seconds}");
        return Err(Error::invalid("overlapSeconds", message));
    }
    let (mut txn, old) = caller.lock_record::<Webhook>(db, "id", id).await?;
    let mut hook = old.clone();
    hook.secret = new_secret();
    hook.previous_secret = if overlap_seconds > 0 { Some(old.secret.clone()) } else { None };
    hook.previous_secret_until = Some(Instant::now().plus_seconds(overlap_seconds.into()));
    hook.updated_at = txn.now();
    txn.emit(hook.id, EventType::WebhookUpdated, json!({ "active": hook.active, "secretRotated": true }));
    txn.update(&old, &hook).await?;
    txn.commit().await?;
    Ok(hook)
}

#[boxed]
pub async fn delete(db: &Db, caller: &Caller, id: &str) -> Result<()> {
    caller.require_all_of(Kind::Webhook)?;
    let (mut txn, hook) = caller.lock_record::<Webhook>(db, "id", id).await?;
    txn.delete_one(hook.id).await?;
    txn.emit(hook.id, EventType::WebhookDeleted, json!({}));
    txn.commit().await?;
    Ok(())
}

fn apply(hook: &mut Webhook, patch: impl Patch<Webhook>, allow_private: bool) -> Result<()> {
    let mut check = Check::default();
    let old_url = hook.url.clone();
    patch.apply(hook, &mut check);
    check.text("url", Some(&hook.url), URL_CHARS);
    // An unchanged URL may be private, so that an endpoint added under `--webhooks-allow-private` can still be disabled
    // after that flag is removed.
    if let Err(fault) = address::check_url(&hook.url, allow_private || hook.url == old_url) {
        check.invalid("url", fault);
    }
    if let Some(types) = &hook.types {
        check.count("types", types.len());
        if types.is_empty() {
            check.invalid("types", "must name at least one type; null means all of them");
        }
        for (n, name) in types.iter().enumerate().take(LIST_ITEMS) {
            check.parsed(format_args!("types.{n}"), log::check_type(name));
        }
    }
    check.finish()
}
