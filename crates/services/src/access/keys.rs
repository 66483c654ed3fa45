//! Creates, lists and revokes API keys and admin keys.

use std::collections::HashSet;

use base::{
    boxed,
    check::Check,
    error::{Error, Result},
};
use entity::{
    AdminKey, ApiKey, EventType, Record, StoreId, admin_key,
    api_key::{self, CredentialKind, Scope},
    value::{Id, Instant, Json},
};
use sea_orm::{ColumnTrait, EntityTrait, IntoActiveModel, QueryFilter, QueryOrder, Set};
use serde_json::json;
use storage::{Db, Filter, StoreTxn};

use super::{Caller, KeyHash, secret::Secret};

pub struct NewKey {
    pub name: Option<String>,
    pub kind: CredentialKind,
    /// If `None`, a secret key gets all the scopes of the caller who creates it.
    pub scopes: Option<Vec<Scope>>,
    /// The price lists that the key may read in addition to the public ones, which are named after a currency.
    pub price_lists: Vec<String>,
}

/// Creates a key, and returns it with its secret. The secret is not stored, so it cannot be shown again.
#[boxed]
pub async fn create(db: &Db, caller: &Caller, store_id: Option<&str>, new: NewKey) -> Result<(ApiKey, String)> {
    caller.require(Scope::StoreManage)?;
    let scopes = checked_scopes(caller, &new)?;
    let mut txn = caller.lock_store(db, store_id).await?;
    let (blank, secret) = blank(txn.store_id(), txn.now(), new.kind);
    let key =
        ApiKey { id: txn.next_id(), name: new.name, scopes: Json(scopes), price_lists: Json(new.price_lists), ..blank };
    txn.put(&key).await?;
    txn.emit(key.id, EventType::ApiKeyCreated, json!({ "kind": key.kind, "name": key.name, "scopes": key.scopes.0 }));
    txn.commit().await?;
    Ok((key, secret))
}

/// Validates the new key and returns its scopes. A caller cannot grant a scope or a price list that they lack.
fn checked_scopes(caller: &Caller, new: &NewKey) -> Result<Vec<Scope>> {
    let mut check = Check::default();
    check.label("name", new.name.as_deref());
    let mut scopes = new.scopes.clone().unwrap_or_default();
    match new.kind {
        CredentialKind::Secret if new.scopes.is_none() => scopes.clone_from(&caller.view.scopes),
        CredentialKind::Secret => {}
        CredentialKind::Publishable if scopes.is_empty() => {}
        CredentialKind::Publishable => check.invalid("scopes", "a publishable key has no scopes; leave them out"),
        CredentialKind::Admin => check.invalid("kind", "an admin key is made only on the command line"),
        CredentialKind::Customer => check.invalid("kind", "a customer token is made by customerTokenCreate"),
    }
    scopes.sort();
    scopes.dedup();
    for scope in scopes.iter().filter(|scope| !caller.has(**scope)) {
        check.invalid("scopes", format!("this key lacks {scope}, so it cannot make a key that has it"));
    }
    check.count("priceLists", new.price_lists.len());
    for (n, list) in new.price_lists.iter().enumerate() {
        check.code(format_args!("priceLists.{n}"), list);
        if !caller.has(Scope::CatalogRead) && !caller.view.price_lists.contains(list) {
            check.invalid(format_args!("priceLists.{n}"), "this key cannot read that list, so it cannot pass it on");
        }
    }
    check.finish()?;
    Ok(scopes)
}

/// Returns an unsaved key with no id or scopes, and its new secret.
pub(super) fn blank(store: StoreId, now: Instant, kind: CredentialKind) -> (ApiKey, String) {
    let Secret { text, hash, hint } = Secret::new(kind, Some(store));
    let key = ApiKey {
        store_id: store,
        id: Id::default(),
        kind,
        scopes: Json::default(),
        price_lists: Json::default(),
        customer_id: None,
        issuer: None,
        expires_at: None,
        name: None,
        hash,
        hint,
        revoked_at: None,
        created_at: now,
    };
    (key, text)
}

/// Revokes a key, and deletes the customer tokens that the key issued.
#[boxed]
pub async fn revoke(db: &Db, caller: &Caller, id: &str) -> Result<ApiKey> {
    caller.require(Scope::StoreManage)?;
    let (mut txn, mut key) = caller.lock_record::<ApiKey>(db, "id", id).await?;
    if key.revoked_at.is_none() {
        key.revoked_at = Some(txn.now());
        txn.put(&key).await?;
        txn.delete::<ApiKey>(&tokens_of(&key.hash)).await?;
        txn.emit(key.id, EventType::ApiKeyRevoked, json!({ "kind": key.kind, "name": key.name }));
    }
    txn.commit().await?;
    Ok(key)
}

fn tokens_of(key_hash: &str) -> Filter<ApiKey> {
    super::tokens::logged().is(api_key::Column::Issuer, key_hash)
}

async fn revoke_admin(db: &Db, key: AdminKey) -> Result<()> {
    if key.revoked_at.is_none() {
        let revoked = admin_key::ActiveModel { revoked_at: Set(Some(Instant::now())), ..Default::default() };
        admin_key::Entity::update_many()
            .set(revoked)
            .filter(admin_key::Column::Hash.eq(&key.hash))
            .exec(&db.unlocked())
            .await?;
    }
    let issued = api_key::Entity::find().filter(api_key::Column::Issuer.eq(&key.hash)).all(&db.conn()).await?;
    for store in issued.iter().map(|token| token.store_id).collect::<HashSet<_>>() {
        let Some(mut txn) = StoreTxn::begin(db, store, &Caller::command_line().actor).await? else { continue };
        txn.delete::<ApiKey>(&tokens_of(&key.hash)).await?;
        txn.commit().await?;
    }
    Ok(())
}

/// Creates an admin key and returns its secret.
#[boxed]
pub async fn create_admin(db: &Db, name: Option<String>) -> Result<String> {
    let mut check = Check::default();
    check.label("name", name.as_deref());
    check.finish()?;
    let Secret { text, hash, hint } = Secret::new(CredentialKind::Admin, None);
    let key = AdminKey { name, hash, hint, revoked_at: None, created_at: Instant::now() };
    admin_key::Entity::insert(key.into_active_model()).exec_without_returning(&db.unlocked()).await?;
    Ok(text)
}

/// A key as the command line lists it.
pub enum AnyKey {
    Admin(AdminKey),
    Store(ApiKey),
}

/// Lists every key except customer tokens: admin keys first, then each store's keys, oldest first.
#[boxed]
pub async fn list(db: &Db) -> Result<Vec<AnyKey>> {
    let conn = db.conn();
    let admins = admin_key::Entity::find().order_by_asc(admin_key::Column::CreatedAt).all(&conn).await?;
    let keys = api_key::Entity::find()
        .filter(api_key::Column::CustomerId.is_null())
        .order_by_asc(api_key::Column::StoreId)
        .order_by_asc(api_key::Column::Id)
        .all(&conn)
        .await?;
    Ok(admins.into_iter().map(AnyKey::Admin).chain(keys.into_iter().map(AnyKey::Store)).collect())
}

/// Revokes the one key that has this secret, hint or id.
#[boxed]
pub async fn revoke_named(db: &Db, name: &str) -> Result<()> {
    let hash = KeyHash::of(name).text();
    let mut keys = list(db).await?;
    keys.retain(|key| match key {
        AnyKey::Admin(key) => key.hash == hash || key.hint == name,
        AnyKey::Store(key) => key.hash == hash || key.hint == name || key.global_id().to_string() == name,
    });
    if keys.len() > 1 {
        return Err(Error::BadInput("several keys have this hint; give the key or its id".into()));
    }
    match keys.pop() {
        Some(AnyKey::Store(key)) => {
            revoke(db, &Caller::command_line(), &key.global_id().to_string()).await?;
            Ok(())
        }
        Some(AnyKey::Admin(key)) => revoke_admin(db, key).await,
        None => Err(Error::BadInput("no key has this secret, hint or id; see `pricebook key list`".into())),
    }
}
