//! Lets an `ID` argument name a record by its code, as in `customerId: "code:acme"`.
//!
//! A field's codes become ids just before it runs, so a mutation can name what an earlier one in its request has made.
//! A code that names nothing which the caller sees is left as it is, and the field reports it as not found.

use std::sync::Arc;

use async_graphql::{Context, Positioned, parser::types::Field};
use async_graphql_value::Value;
use base::{error::Result, ids::CODE_PREFIX};
use entity::{Coded, Kind, Record};
use heck::ToLowerCamelCase;
use services::access::Visible;

use super::session::Session;
use crate::graphql::loader::{
    Loaders,
    lookups::{ByCode, StoreByCode},
};

/// The arguments and input fields that hold others of the type `ID`.
const CONTAINERS: [&str; 5] = ["input", "filter", "items", "prices", "purchases"];

/// The arguments and input fields that hold the id of this type of record, apart from `id` and `successorId`.
fn names_of_ids(kind: Kind) -> &'static [&'static str] {
    match kind {
        Kind::Store => &["storeId"],
        Kind::Product => &["productId", "productIds"],
        Kind::Package => &["packageId", "packageIds", "parentId"],
        Kind::Price => &["priceId"],
        Kind::PricePlan => &["pricePlanId", "usagePlanIds"],
        Kind::Customer => &["customerId"],
        Kind::Charge => &["chargeId"],
        Kind::Subscription | Kind::Grant | Kind::Coupon | Kind::Event | Kind::ApiKey | Kind::Webhook => &[],
    }
}

/// The type of record that an argument or input field of this name refers to.
fn kind_of(name: &str, field: &str, is_argument: bool) -> Option<Kind> {
    let mut kinds = Kind::ALL.iter().copied();
    match name {
        // A plan's input has a `chargeId` that is plain text.
        "chargeId" if !is_argument => None,
        // A mutation's name begins with its record's, and `pricePlan` must win over `price`.
        "id" | "successorId" => kinds.rfind(|kind| field.starts_with(&kind.as_str().to_lower_camel_case())),
        _ => kinds.find(|kind| names_of_ids(*kind).contains(&name)),
    }
}

fn has_code(name: &str, value: &Value) -> bool {
    match value {
        Value::String(text) => text.starts_with(CODE_PREFIX),
        Value::List(items) if name != "events" => items.iter().any(|item| has_code(name, item)),
        Value::Object(fields) if CONTAINERS.contains(&name) => fields.iter().any(|(name, item)| has_code(name, item)),
        _ => false,
    }
}

/// A quick test, which may also say yes for text that is no id.
pub fn may_have_codes(field: &Field) -> bool {
    field.arguments.iter().any(|(name, value)| has_code(&name.node, &value.node))
}

fn collect<'v>(
    name: &str,
    value: &'v mut Value,
    field: &str,
    is_argument: bool,
    found: &mut Vec<(Kind, &'v mut String)>,
) {
    match value {
        Value::String(text) if text.starts_with(CODE_PREFIX) => {
            if let Some(kind) = kind_of(name, field, is_argument) {
                found.push((kind, text));
            }
        }
        Value::List(items) => {
            for item in items {
                collect(name, item, field, is_argument, found);
            }
        }
        Value::Object(fields) if CONTAINERS.contains(&name) => {
            for (name, item) in fields.iter_mut() {
                collect(name, item, field, false, found);
            }
        }
        _ => {}
    }
}

/// A copy of the field that is about to run, with ids in place of codes.
pub async fn with_ids(ctx: &Context<'_>) -> Result<Positioned<Field>> {
    let mut field = ctx.item.clone();
    let mut found = Vec::new();
    let Some(loaders) = ctx.data_opt::<Arc<Session>>().map(|session| session.loaders()) else { return Ok(field) };
    for (name, value) in &mut field.node.arguments {
        collect(&name.node, &mut value.node, &ctx.item.node.name.node, true, &mut found);
    }
    let ids = found.iter().map(|(kind, text)| id_of(&loaders, *kind, text[CODE_PREFIX.len()..].to_owned()));
    let ids = futures_util::future::try_join_all(Vec::from_iter(ids)).await?;
    for ((_, text), id) in found.into_iter().zip(ids) {
        if let Some(id) = id {
            *text = id;
        }
    }
    Ok(field)
}

async fn id_of(loaders: &Loaders, kind: Kind, code: String) -> Result<Option<String>> {
    if code.contains('\0') {
        return Ok(None);
    }
    if kind == Kind::Store {
        return Ok(loaders.load(&StoreByCode, code).await?.map(|store| store.global_id().to_string()));
    }
    macro_rules! by_kind {
        (records { $($record:ident in $module:ident $(with $has_code:ident)?;)* } rows $rows:tt) => {
            match kind {
                $($(Kind::$record => {
                    let $has_code = code;
                    id_in_own_store::<entity::$record>(loaders, $has_code).await
                })?)*
                _ => Ok(None),
            }
        };
    }
    entity::with_tables!(by_kind)
}

async fn id_in_own_store<M: Coded + Visible>(loaders: &Loaders, code: String) -> Result<Option<String>> {
    let Some(store) = loaders.caller().store.as_ref() else { return Ok(None) };
    let row: Option<Arc<M>> = loaders.load(&ByCode(store.id), code).await?;
    Ok(row.map(|row| row.global_id().to_string()))
}
