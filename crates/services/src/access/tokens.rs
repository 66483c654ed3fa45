//! Customer tokens: short-lived credentials for one customer's browser.
//!
//! Making one logs an event, which needs the store's lock. Signing in must not wait for an import, though. So if the lock
//! does not come at once, the token is stored without it, and a job logs its event when the lock is free.

use std::{collections::HashMap, time::Duration};

use async_trait::async_trait;
use base::{
    boxed,
    error::{Error, Result},
    ids::parse_argument,
};
use entity::{
    ApiKey, Customer, EventType, Job, Kind, StoreId,
    api_key::{self, CredentialKind, Scope},
    value::{Id, Instant},
};
use sea_orm::{DbBackend, EntityTrait, IntoActiveModel};
use serde_json::json;
use storage::{Db, Filter, StoreTxn};

use super::{Caller, keys};
use crate::jobs::{self, Worked, Worker};

const LONGEST_LIFE: i32 = 24 * 60 * 60;
const LOCK_PATIENCE: Duration = Duration::from_millis(250);

/// Creates a token, and returns it with its expiry time. Expiry follows the wall clock, even in a sandbox store.
#[boxed]
pub async fn create(db: &Db, caller: &Caller, customer_id: &str, ttl_seconds: i32) -> Result<(String, Instant)> {
    caller.require(Scope::SubscriptionWrite)?;
    if !(1..=LONGEST_LIFE).contains(&ttl_seconds) {
        return Err(Error::invalid("ttlSeconds", format!("must be from 1 to {LONGEST_LIFE}, not {ttl_seconds}")));
    }
    let (store, id) = parse_argument::<Customer>("customerId", customer_id)?;
    let missing = || Error::not_found("customerId", Kind::Customer);
    if !caller.can_access_store(store) {
        return Err(missing());
    }
    let end = Instant::now().plus_seconds(ttl_seconds.into());
    let (blank, secret) = keys::blank(store, Instant::now(), CredentialKind::Customer);
    let token = ApiKey { customer_id: Some(id), issuer: caller.key_hash.clone(), expires_at: Some(end), ..blank };
    // On SQLite the lock is the whole database's, so no write can go round it.
    let patience = if db.backend() == DbBackend::Postgres { LOCK_PATIENCE } else { Duration::MAX };
    match tokio::time::timeout(patience, StoreTxn::begin(db, store, &caller.actor)).await {
        Ok(txn) => {
            let mut txn = txn?.ok_or_else(missing)?;
            let customer = txn.conn().by_id(store, id).await?.ok_or_else(missing)?;
            store_and_log(&mut txn, token, &customer).await?;
            txn.commit().await?;
        }
        Err(_) => {
            db.conn().by_id(store, id).await?.ok_or_else(missing)?;
            store_and_log_later(db, token, &caller.actor).await?;
        }
    }
    Ok((secret, end))
}

async fn store_and_log(txn: &mut StoreTxn, token: ApiKey, customer: &Customer) -> Result<()> {
    txn.delete_expired::<ApiKey>(&logged().at_most(api_key::Column::ExpiresAt, Instant::now()));
    txn.emit(
        customer.id,
        EventType::CustomerTokenCreated,
        json!({ "code": customer.code, "expiresAt": token.expires_at }),
    );
    let token = ApiKey { id: txn.next_id(), name: None, created_at: txn.now(), ..token };
    txn.put(&token).await
}

/// Ids come from the store's counter, which needs its lock too. So until the job has run, the token has a random id below 0.
async fn store_and_log_later(db: &Db, token: ApiKey, actor: &str) -> Result<()> {
    let token = ApiKey { id: Id::new(rand::random_range(i64::MIN..0)), ..token };
    let txn = db.begin_unlocked().await?;
    jobs::add(txn.conn(), &LogToken, token.store_id, token.id.get(), actor).await?;
    api_key::Entity::insert(token.into_active_model()).exec_without_returning(&txn.conn()).await?;
    txn.commit().await
}

/// The tokens whose events are in the log. No other may be deleted.
pub(super) fn logged() -> Filter<ApiKey> {
    Filter::all().over(api_key::Column::Id, 0_i64)
}

/// Logs the event of a token that was made while its store was locked, and gives the token its lasting id.
pub struct LogToken;

#[async_trait]
impl Worker for LogToken {
    fn kind(&self) -> &'static str {
        "log_token"
    }

    fn purpose(&self) -> &'static str {
        "log the making of a token"
    }

    async fn work(&self, db: &Db, store: StoreId, jobs: &[Job]) -> Result<Worked> {
        let Ok(txn) = tokio::time::timeout(LOCK_PATIENCE, StoreTxn::begin(db, store, "")).await else {
            return Ok(Worked::Later);
        };
        let Some(mut txn) = txn? else { return Ok(Worked::Done) };
        let actors: HashMap<Id<ApiKey>, &str> =
            jobs.iter().map(|job| (Id::new(job.subject_id), job.actor.as_str())).collect();
        // A token is missing if its job has been done before, or if its customer has been deleted.
        let waiting = Filter::all().among(api_key::Column::Id, actors.keys().copied());
        let mut tokens: Vec<ApiKey> = txn.conn().all(store, &waiting).await?;
        tokens.sort_by_key(|token| token.created_at);
        txn.delete(&waiting).await?;
        for token in tokens {
            let Some(customer) = txn.conn().by_ids(store, token.customer_id.as_slice(), &Filter::all()).await?.pop()
            else {
                continue;
            };
            txn.actor = actors[&token.id].to_owned();
            store_and_log(&mut txn, token, &customer).await?;
        }
        txn.commit().await?;
        Ok(Worked::Done)
    }
}
