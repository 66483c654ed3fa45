//! Customer tokens: short-lived credentials for one customer's browser.

use entity::{
    ApiKey, Customer, EventType, api_key,
    api_key::{CredentialKind, Scope},
    value::Instant,
};
use serde_json::json;

use super::{Caller, keys};
use crate::{
    db::{Db, Filter},
    error::{Error, Result},
};

const LONGEST_LIFE: i32 = 24 * 60 * 60;

/// Creates a token, and returns it with its expiry time. Expiry follows the wall clock, even in a sandbox store.
pub async fn create(db: &Db, caller: &Caller, customer_id: &str, ttl_seconds: i32) -> Result<(String, Instant)> {
    caller.require(Scope::SubscriptionWrite)?;
    if !(1..=LONGEST_LIFE).contains(&ttl_seconds) {
        return Err(Error::invalid("ttlSeconds", format!("must be from 1 to {LONGEST_LIFE}, not {ttl_seconds}")));
    }
    let (mut txn, customer) = caller.lock_record::<Customer>(db, "customerId", customer_id).await?;
    let now = Instant::now();
    let expired = Filter::all().is(api_key::Column::CustomerId, customer.id).at_most(api_key::Column::ExpiresAt, now);
    txn.delete::<ApiKey>(&expired).await?;
    let end = now.plus_seconds(ttl_seconds.into());
    let (blank, token) = keys::blank(&mut txn, CredentialKind::Customer);
    txn.put(&ApiKey {
        customer_id: Some(customer.id),
        issuer: caller.key_hash.clone(),
        expires_at: Some(end),
        ..blank
    })
    .await?;
    txn.emit(customer.id, EventType::CustomerTokenCreated, json!({ "code": customer.code, "expiresAt": end }));
    txn.commit().await?;
    Ok((token, end))
}
