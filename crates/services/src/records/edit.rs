//! Generic create, update and delete for records that have a code. Each validates the record and logs an event.

use base::{
    check::{Check, Patch},
    error::{Error, Reason, Result},
};
use entity::{
    Coded, EventType, Kind, Record, Row, StoreId,
    api_key::Scope,
    value::{Id, Instant, quoted},
};
use heck::ToLowerCamelCase;
use sea_orm::{EntityTrait, IdenStatic, Iterable, Value};
use serde_json::json;
use storage::{Db, Filter, StoreTxn};

use super::naming;
use crate::access::{Caller, Visible};

/// The event types to log when a record of one type is created, updated or deleted.
pub struct EditEvents {
    pub created: EventType,
    pub updated: EventType,
    pub deleted: EventType,
}

/// The rules of one type of record, which this module's generic functions apply.
pub trait Editable: Coded + Visible {
    /// The scope that a caller needs in order to edit the record.
    const SCOPE: Scope;
    const EVENTS: EditEvents;

    /// A record with this key and every column's default.
    fn with_id(store: StoreId, id: Id<Self>) -> Self;

    /// A new record with every column's default and a generated code.
    fn blank(store: StoreId, id: Id<Self>, now: Instant) -> Self {
        let mut row = Self::with_id(store, id);
        row.set_code(naming::new_code(Self::KIND));
        let (created_at, updated_at) = row.times_mut();
        *created_at = now;
        *updated_at = now;
        row
    }

    /// Checks the rules that involve no other record, and fills in the derived columns. Import calls this too. `old` is
    /// the row before an update, and `None` for a new record.
    fn check(&mut self, old: Option<&Self>, check: &mut Check);

    /// Fills the defaults that depend on other records.
    fn set_dependent_defaults(&mut self, _txn: &StoreTxn) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }

    /// Checks the rules that involve other records.
    fn check_links(
        &self,
        _old: Option<&Self>,
        _txn: &StoreTxn,
        _check: &mut Check,
    ) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }

    /// Checks the rules that are simplest to check once the row is written. A failure undoes the write.
    fn after_write(&self, _old: Option<&Self>, _txn: &mut StoreTxn) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }

    /// Fails if another record still needs this one. Otherwise deletes the records that belong to this one.
    fn before_delete(&self, txn: &mut StoreTxn) -> impl Future<Output = Result<()>> + Send;
}

pub async fn create<M: Editable>(db: &Db, caller: &Caller, store_id: Option<&str>, patch: impl Patch<M>) -> Result<M> {
    caller.require(M::SCOPE)?;
    let mut txn = caller.lock_store(db, store_id).await?;
    let row = add(&mut txn, |_| {}, patch).await?;
    txn.commit().await?;
    Ok(row)
}

pub async fn update<M: Editable>(db: &Db, caller: &Caller, id: &str, patch: impl Patch<M>) -> Result<M> {
    caller.require(M::SCOPE)?;
    let (mut txn, old) = caller.lock_record::<M>(db, "id", id).await?;
    let row = change(&mut txn, &old, patch, Vec::new()).await?;
    txn.commit().await?;
    Ok(row)
}

pub async fn delete<M: Editable>(db: &Db, caller: &Caller, id: &str) -> Result<()> {
    caller.require(M::SCOPE)?;
    let (mut txn, row) = caller.lock_record::<M>(db, "id", id).await?;
    remove(&mut txn, &row).await?;
    txn.commit().await?;
    Ok(())
}

/// Creates a record within an open transaction. `start` sets initial values, such as the parent, before the patch.
pub(crate) async fn add<M: Editable>(
    txn: &mut StoreTxn,
    start: impl FnOnce(&mut M),
    patch: impl Patch<M>,
) -> Result<M> {
    let mut row = M::blank(txn.store_id(), txn.next_id(), txn.now());
    start(&mut row);
    row.set_dependent_defaults(txn).await?;
    let mut check = Check::default();
    patch.apply(&mut row, &mut check);
    check_fields(&mut row, None, &mut check);
    // Stop before running any query: an invalid value, such as text with a NUL, could make the statement fail.
    check.finish()?;
    let mut check = Check::default();
    check_code_is_free::<M>(txn, row.code(), &mut check).await?;
    row.check_links(None, txn, &mut check).await?;
    check.finish()?;
    txn.put(&row).await?;
    row.after_write(None, txn).await?;
    txn.emit(row.id(), M::EVENTS.created, json!({ "code": row.code() }));
    Ok(row)
}

/// Updates a record within an open transaction. `changed` lists the fields already changed outside the row, such as a
/// package's items. If nothing changed, nothing is written and no event is logged.
pub(crate) async fn change<M: Editable>(
    txn: &mut StoreTxn,
    old: &M,
    patch: impl Patch<M>,
    mut changed: Vec<String>,
) -> Result<M> {
    let mut row = old.clone();
    let mut check = Check::default();
    patch.apply(&mut row, &mut check);
    check_fields(&mut row, Some(old), &mut check);
    check.finish()?;
    let mut check = Check::default();
    row.check_links(Some(old), txn, &mut check).await?;
    check.finish()?;
    changed.extend(changed_fields(old, &row));
    if !changed.is_empty() {
        let (_, updated_at) = row.times_mut();
        *updated_at = txn.now();
        txn.put(&row).await?;
        row.after_write(Some(old), txn).await?;
        txn.emit(row.id(), M::EVENTS.updated, json!({ "code": row.code(), "changed": changed }));
    }
    Ok(row)
}

/// Deletes a record within an open transaction.
pub(crate) async fn remove<M: Editable>(txn: &mut StoreTxn, row: &M) -> Result<()> {
    row.before_delete(txn).await?;
    txn.delete_one(row.id()).await?;
    txn.emit(row.id(), M::EVENTS.deleted, json!({ "code": row.code() }));
    Ok(())
}

/// Checks all the rules that involve no other record, including those for the code.
pub fn check_fields<M: Editable>(row: &mut M, old: Option<&M>, check: &mut Check) {
    check.code("code", row.code());
    row.check(old, check);
}

pub(crate) async fn check_code_is_free<M: Coded>(txn: &StoreTxn, code: &str, check: &mut Check) -> Result<()> {
    if txn.conn().by_code::<M>(txn.store_id(), code).await?.is_some() {
        let message = format!("a {} already has the code {}", M::KIND.noun(), quoted(code));
        check.refuse(Reason::AlreadyExists, "code", message);
    }
    Ok(())
}

/// Refuses a deletion if a record of the type `User` matches `filter`. `role` ends the error message: "holds it" gives
/// "cannot be deleted: a package (CODE) holds it".
pub(crate) async fn refuse_if_used<User: Coded>(txn: &StoreTxn, filter: Filter<User>, role: &str) -> Result<()> {
    let Some(user) = txn.conn().first::<User>(txn.store_id(), &filter).await? else { return Ok(()) };
    // Leave out a price plan's code. Reading plans needs a separate scope, which a caller who may delete a product or a
    // customer might not have.
    let code = if User::KIND == Kind::PricePlan { String::new() } else { format!(" ({})", quoted(user.code())) };
    Err(Error::refused(Reason::InUse, "id", format!("cannot be deleted: a {}{code} {role}", User::KIND.noun())))
}

/// The columns that differ, under the API's names, with their old and new values. Derived columns are left out.
pub fn differences<M: Row>(old: &M, new: &M) -> Vec<(String, Value, Value)> {
    let mut differences = Vec::new();
    for column in <M::Entity as EntityTrait>::Column::iter() {
        let old = old.get(column);
        let new = new.get(column);
        if old == new {
            continue;
        }
        let name = match column.as_str() {
            "name_folded" | "email_folded" | "code_folded" | "search" | "amount_key" | "price_code" | "due_at" => {
                continue;
            }
            "usage_plans" => "usagePlanIds".to_owned(),
            "plan_type" => "type".to_owned(),
            name => name.to_lower_camel_case(),
        };
        differences.push((name, old, new));
    }
    differences
}

pub(crate) fn changed_fields<M: Row>(old: &M, new: &M) -> Vec<String> {
    differences(old, new).into_iter().map(|(name, ..)| name).collect()
}

/// Refuses any change to the fields named in `terms`. Call it for a price or plan that a subscription has used.
pub(crate) fn check_frozen<M: Record>(check: &mut Check, old: &M, new: &M, terms: &[&str]) {
    for field in changed_fields(old, new).into_iter().filter(|field| terms.contains(&field.as_str())) {
        let message = format!(
            "cannot change, because a subscription has used this {}, or it was superseded or made a successor; \
             retire it and add another",
            M::KIND.noun()
        );
        check.refuse(Reason::InUse, field, message);
    }
}
