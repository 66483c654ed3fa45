//! Customer tokens: short-lived credentials for one customer's browser.
//!
//! Making one logs an event, which needs the store's lock. Signing in must not wait for an import, though. So if the lock
//! does not come at once, the token is stored without it under a negative id, and its event is logged when the lock is free.

use std::{collections::HashSet, time::Duration};

use base::{
    error::{Error, Result},
    ids::parse_argument,
};
use entity::{
    ApiKey, Customer, EventType, Kind, StoreId,
    api_key::{self, CredentialKind, Scope},
    value::{Id, Instant},
};
use sea_orm::{DbBackend, sea_query::Expr};
use serde_json::json;
use storage::{Conn, Db, Filter, StoreTxn};
use tokio_util::sync::CancellationToken;

use super::{Caller, keys};

const LONGEST_LIFE: i32 = 24 * 60 * 60;
const LOCK_PATIENCE: Duration = Duration::from_millis(250);
const UNLOGGED_POLL: Duration = Duration::from_secs(1);

/// Creates a token, and returns it with its expiry time. Expiry follows the wall clock, even in a sandbox store.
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
            // Until the event is logged, `name` holds its actor.
            let (id, name) = (Id::new(rand::random_range(i64::MIN..0)), Some(caller.actor.clone()));
            db.put_unlocked(&ApiKey { id, name, ..token }).await?;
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

/// The tokens whose events are in the log. No other may be deleted.
pub(super) fn logged() -> Filter {
    Filter::all().over(api_key::Column::Id, 0_i64)
}

async fn unlogged(conn: Conn<'_>, store: Option<StoreId>) -> Result<Vec<ApiKey>> {
    // The condition is written out, so that the database can match it to the partial index.
    conn.fetch(conn.build(conn.select::<ApiKey>(store, &Filter::all()).and_where(Expr::cust("id < 0")))).await
}

/// Logs the events of the tokens that were made while their store was locked, until stopped.
pub async fn log_late(db: Db, stop: CancellationToken) {
    let work = async {
        while db.backend() == DbBackend::Postgres {
            tokio::time::sleep(UNLOGGED_POLL).await;
            if let Err(cause) = log_unlogged(&db).await {
                tracing::warn!(%cause, "could not log the making of a token; will retry");
            }
        }
    };
    stop.run_until_cancelled(work).await;
}

async fn log_unlogged(db: &Db) -> Result<()> {
    for store in HashSet::<StoreId>::from_iter(unlogged(db.conn(), None).await?.iter().map(|token| token.store_id)) {
        let Ok(txn) = tokio::time::timeout(LOCK_PATIENCE, StoreTxn::begin(db, store, "")).await else { continue };
        let Some(mut txn) = txn? else { continue };
        let tokens = unlogged(txn.conn(), Some(store)).await?;
        txn.delete::<ApiKey>(&Filter::all().among(api_key::Column::Id, tokens.iter().map(|token| token.id))).await?;
        for token in tokens {
            let Some(customer) = txn.conn().by_ids(store, token.customer_id.as_slice(), &Filter::all()).await?.pop()
            else {
                continue;
            };
            txn.actor = token.name.clone().unwrap_or_default();
            store_and_log(&mut txn, token, &customer).await?;
        }
        txn.commit().await?;
    }
    Ok(())
}
