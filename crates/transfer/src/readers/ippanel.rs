//! Reads a saved response of IPPanel's list of packages.

use entity::{
    package::{Audience, Registration},
    value::{Decimal, Instant},
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    Document, Options,
    vendor::{Extra, Whole, without_repeats},
};
use crate::{
    Report,
    file::{PackageRecord, PriceRecord, StoreFile},
    spelling,
};

/// A package, which IPPanel calls an "ACL role".
#[derive(PartialEq, Deserialize)]
struct Role {
    acl_role_id: Whole,
    acl_role_parent_id: Option<Whole>,
    acl_role_name: String,
    price: Option<Decimal>,
    special_disc: Option<Whole>,
    min_sms_charge: Option<Decimal>,
    time: Option<Value>,
    acl_type: Option<Audience>,
    status: Option<String>,
    priority: Option<Whole>,
    expire_time: Option<Value>,
    acl_role_type_registration: Option<Registration>,
    updated_at: Option<Value>,
    /// `user_id`, `type`, `is_transferred` and the like, which are kept in `metadata.ippanel`.
    #[serde(flatten)]
    extra: Extra,
}

fn code(id: Whole) -> String {
    format!("ippanel-{}", id.0)
}

fn instant(value: &Value, options: &Options) -> Result<Instant, String> {
    match value {
        Value::String(text) => spelling::instant(text, options.date_order),
        other => {
            other.as_i64().and_then(Instant::from_unix).ok_or_else(|| format!("{other} is not a time in Unix seconds"))
        }
    }
}

pub fn read(document: &Document<'_>, options: &Options, report: &mut Report) -> StoreFile {
    let mut file = StoreFile::partial();
    let Some(currency) = report.parsed(document.name, "", options.currency_or_flag(None)) else { return file };
    let roles = document.members.records::<Role>(document.name, "data", report);
    for (place, role) in without_repeats(roles, |role| role.acl_role_id.0, report) {
        let mut kept = role.extra;
        // Pricebook's IPPanel endpoint writes `expire_time` in Unix seconds and a missing `min_sms_charge` as 0. These
        // metadata keys make it reproduce the imported form instead: a date as text, and null.
        if role.expire_time.as_ref().is_some_and(Value::is_string) {
            kept.insert("expire_time_as_text".to_owned(), true.into());
        }
        if role.min_sms_charge.is_none() {
            kept.insert("min_sms_charge".to_owned(), Value::Null);
        }
        let metadata = json!({ "ippanel": kept });
        let mut if_unlinked = metadata.clone();
        if_unlinked["ippanel"]["acl_role_parent_id"] = role.acl_role_parent_id.map(|id| id.0).into();
        let mut time = |value: Option<Value>, field: &str| report.parsed(&place, field, instant(&value?, options));
        file.packages.push(PackageRecord {
            code: Some(code(role.acl_role_id)),
            number: Some(role.acl_role_id.0),
            name: Some(role.acl_role_name),
            parent: role.acl_role_parent_id.map(code),
            audience: role.acl_type,
            registration: role.acl_role_type_registration,
            special_discount: role.special_disc.map(|discount| discount.0),
            minimum_charge: role.min_sms_charge,
            priority: role.priority.map(|priority| priority.0),
            expires_at: time(role.expire_time, "expire_time"),
            created_at: time(role.time, "time"),
            updated_at: time(role.updated_at, "updated_at"),
            active: role.status.and_then(|status| report.parsed(&place, "status", spelling::truth(&status))),
            metadata: Some(metadata),
            if_unlinked: Some(if_unlinked),
            place: place.clone(),
            ..PackageRecord::default()
        });
        if let Some(amount) = role.price {
            file.prices.push(PriceRecord {
                currency: Some(currency),
                amount: Some(amount),
                interval: options.interval,
                price_list: options.price_list.clone(),
                package: code(role.acl_role_id),
                place,
                ..PriceRecord::default()
            });
        }
    }
    file
}
