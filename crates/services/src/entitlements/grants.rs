//! Grants: more of a product for one customer.

use base::{
    boxed,
    check::Check,
    error::{Error, Result},
    ids::id_within,
};
use entity::{
    Customer, EventType, Grant, Kind, Product, Record,
    api_key::Scope,
    grant::Column,
    value::{Decimal, Instant},
};
use serde::Serialize;
use serde_json::json;
use storage::{Db, Filter, StoreTxn};

use crate::{
    access::Caller,
    records::{edit::check_code_is_free, idempotency::Idempotency, naming},
};

/// Its JSON is hashed into idempotency fingerprints, so a field that is added must be skipped at its default.
#[derive(Serialize)]
pub struct NewGrant {
    pub code: Option<String>,
    pub customer_id: String,
    pub product_id: String,
    pub amount: Option<Decimal>,
    pub unlimited: bool,
    pub expires_at: Option<Instant>,
}

/// The grants that usage has not used up. They may have expired or been revoked.
pub fn not_used_up() -> Filter<Grant> {
    Filter::any([Filter::all().null(Column::Remaining, true), Filter::all().other_than(Column::Remaining, "0")])
}

/// Checks a grant's amount and returns it, or `None` if the grant is unlimited. The default is 1, which suits a feature
/// that is either on or off.
pub fn checked_amount(amount: Option<Decimal>, unlimited: bool, check: &mut Check) -> Option<Decimal> {
    match &amount {
        Some(_) if unlimited => check.invalid("amount", "must be left out if the grant is unlimited"),
        Some(amount) if amount.is_zero() => check.invalid("amount", "must be more than 0"),
        Some(amount) => check.number("amount", amount),
        None => {}
    }
    if unlimited {
        return None;
    }
    match amount {
        Some(amount) => Some(amount.padded(0)),
        None => Some(1.into()),
    }
}

/// A new grant of `amount`, with a generated code.
pub(crate) fn blank(txn: &mut StoreTxn, customer: &Customer, product: &Product, amount: Option<Decimal>) -> Grant {
    Grant {
        store_id: txn.store_id(),
        id: txn.next_id(),
        code: naming::new_code(Kind::Grant),
        customer_id: customer.id,
        product_id: product.id,
        remaining: amount.clone(),
        amount,
        created_at: txn.now(),
        updated_at: txn.now(),
        ..Grant::default()
    }
}

pub(crate) fn emit(txn: &mut StoreTxn, event: EventType, grant: &Grant, customer: &Customer, product: &Product) {
    let data = json!({
        "code": grant.code,
        "customerId": customer.global_id().to_string(),
        "customer": customer.code,
        "product": product.code,
        "amount": grant.amount,
    });
    txn.emit(grant.id, event, data);
}

#[boxed]
pub async fn create(db: &Db, caller: &Caller, new: NewGrant, key: Option<String>) -> Result<Grant> {
    caller.require(Scope::SubscriptionWrite)?;
    let idempotency = Idempotency::new(caller, key, json!(["grant", new]))?;
    let mut check = Check::default();
    if let Some(code) = &new.code {
        check.code("code", code);
    }
    let amount = checked_amount(new.amount.clone(), new.unlimited, &mut check);
    check.finish()?;

    let (txn, customer) = caller.lock_record::<Customer>(db, "customerId", &new.customer_id).await?;
    idempotency.write_once(txn, async |txn| add(txn, caller, &customer, new, amount).await).await
}

/// Checks the rules that involve other records, and stores the grant. `amount` is `None` if it is unlimited.
async fn add(
    txn: &mut StoreTxn,
    caller: &Caller,
    customer: &Customer,
    new: NewGrant,
    amount: Option<Decimal>,
) -> Result<Grant> {
    let id = id_within::<Product>(customer.store_id, "productId", &new.product_id)?;
    let product = txn.conn().by_ids(customer.store_id, &[id], &caller.visible::<Product>()).await?.pop();
    let product = product.ok_or_else(|| Error::not_found("productId", Kind::Product))?;
    let mut check = Check::default();
    if new.expires_at.is_some_and(|end| end <= txn.now()) {
        check.invalid("expiresAt", format!("must lie in the future; the store's time is {}", txn.now()));
    }
    if let Some(code) = &new.code {
        check_code_is_free::<Grant>(txn, code, &mut check).await?;
    }
    check.finish()?;

    let blank = blank(txn, customer, &product, amount);
    let grant = Grant { code: new.code.unwrap_or(blank.code), expires_at: new.expires_at, ..blank };
    txn.put(&grant).await?;
    emit(txn, EventType::GrantCreated, &grant, customer, &product);
    Ok(grant)
}

/// Revoking a grant again changes nothing.
#[boxed]
pub async fn revoke(db: &Db, caller: &Caller, id: &str) -> Result<Grant> {
    caller.require(Scope::SubscriptionWrite)?;
    let (mut txn, grant) = caller.lock_record::<Grant>(db, "id", id).await?;
    let revoked = revoke_all(&mut txn, &Filter::all().is(Column::Id, grant.id)).await?.pop();
    txn.commit().await?;
    Ok(revoked.unwrap_or(grant))
}

/// Revokes the matching grants that are not revoked yet, and gives them.
#[boxed]
pub(crate) async fn revoke_all(txn: &mut StoreTxn, filter: &Filter<Grant>) -> Result<Vec<Grant>> {
    // Counting usage writes to grants too, so take its lock.
    txn.lock_usage().await?;
    let store = txn.store_id();
    let mut grants: Vec<Grant> = txn.conn().all(store, &filter.clone().null(Column::RevokedAt, true)).await?;
    grants.sort_by_key(|grant| grant.id.get());
    for grant in &mut grants {
        grant.revoked_at = Some(txn.now());
        grant.updated_at = txn.now();
        let customer = txn.conn().by_id(store, grant.customer_id).await?;
        let product = txn.conn().by_id(store, grant.product_id).await?;
        if let (Some(customer), Some(product)) = (customer, product) {
            emit(txn, EventType::GrantRevoked, grant, &customer, &product);
        }
    }
    txn.put_all(&grants).await?;
    Ok(grants)
}
