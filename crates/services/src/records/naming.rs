//! The codes, numbers and names that records are known by.

use base::{
    check::{Check, DESCRIPTION_CHARS},
    error::{Reason, Result},
};
use entity::{Coded, Kind, Record, value::quoted};
use sea_orm::{
    EntityTrait, QueryFilter, QuerySelect,
    sea_query::{Expr, ExprTrait},
};
use storage::{Column, Filter, StoreTxn};

/// Generates a random code such as `PACKAGE_65C0279F05A1B2C3`, or a UUID for a price plan.
pub(crate) fn new_code(kind: Kind) -> String {
    if kind != Kind::PricePlan {
        return format!("{kind}_{:016X}", rand::random::<u64>());
    }
    uuid::Builder::from_random_bytes(rand::random()).into_uuid().to_string()
}

/// Folds letter case for case-insensitive matching. Done in Rust because the two databases fold text differently.
pub fn fold(text: &str) -> String {
    // Going through upper case makes "ß" match "SS". Each character is folded alone, so that a substring folds the same
    // way as it does inside the whole text.
    text.chars().flat_map(char::to_lowercase).flat_map(char::to_uppercase).flat_map(char::to_lowercase).collect()
}

/// Validates the number, name and description of a product or a package. Returns the case-folded name.
pub(crate) fn check_listing(check: &mut Check, number: i32, name: &str, description: Option<&str>) -> String {
    check.at_least("number", number, 0);
    check.name("name", name);
    check.text("description", description, DESCRIPTION_CHARS);
    fold(name)
}

/// The number after the highest in use.
pub(crate) async fn next_number<M: Record>(txn: &StoreTxn, column: Column<M>) -> Result<i32> {
    let of_store = M::Entity::find().filter(Expr::col(M::STORE_COLUMN).eq(txn.store_id()));
    let highest: Option<Option<i32>> =
        of_store.select_only().expr(Expr::col(column).max()).into_tuple().one(&txn.conn()).await?;
    Ok(highest.flatten().map_or(1, |highest| highest.saturating_add(1)))
}

pub(crate) async fn check_number_is_free<M: Coded>(
    check: &mut Check,
    txn: &StoreTxn,
    column: Column<M>,
    number: i32,
) -> Result<()> {
    if let Some(holder) = txn.conn().first::<M>(txn.store_id(), &Filter::all().is(column, number)).await? {
        number_is_taken(check, M::KIND, number, holder.code());
    }
    Ok(())
}

/// Reports to `check` that the record with the code `holder` already has this number.
pub fn number_is_taken(check: &mut Check, kind: Kind, number: i32, holder: &str) {
    let message = format!("the {} {} already has the number {number}", kind.noun(), quoted(holder));
    check.refuse(Reason::AlreadyExists, "number", message);
}
