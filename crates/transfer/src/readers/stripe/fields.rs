//! The kinds of field that all of Stripe's objects share, and how they are fitted to Pricebook's limits.

use base::check::Check;
use entity::value::{Currency, Decimal, Instant, Metadata};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;
use services::{
    payments::stripe_exponent,
    records::edit::{Editable, check_fields},
};

use crate::{Report, file::Overlay, json, readers::vendor::Extra};

/// A timestamp that Stripe writes in Unix seconds.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "i64")]
pub struct Unix(pub Instant);

impl TryFrom<i64> for Unix {
    type Error = &'static str;

    fn try_from(seconds: i64) -> Result<Self, Self::Error> {
        Instant::from_unix(seconds).map(Self).ok_or("is not a time in Unix seconds")
    }
}

/// Converts minor units to major units (1999 to 19.99 USD). Stripe's follow ISO 4217 except in three currencies.
pub fn major_units(minor: &Decimal, currency: Currency) -> Decimal {
    minor.shifted(-i64::from(stripe_exponent(currency)))
}

/// Reads the fields that `T` has. One of the wrong type is an error, because Stripe never writes such a thing.
pub fn typed<T: DeserializeOwned>(object: &Value, place: &str, report: &mut Report) -> Option<T> {
    if object.is_object()
        && let Ok(parsed) = T::deserialize(object)
    {
        return Some(parsed);
    }
    json::record(&serde_json::value::to_raw_value(object).ok()?, place, report)
}

/// Whether a field is in use: not null, empty, zero, false or `{"enabled": false}`.
pub fn is_set(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::Array(items) => !items.is_empty(),
        Value::Object(members) => members.get("enabled").map_or(!members.is_empty(), is_set),
        other => *other != 0 && *other != 0.0 && *other != false && *other != "",
    }
}

/// A warning for each of `fields` that is set. They affect what Stripe charges, and Pricebook has no equivalent.
pub fn unrepresented(object: &Value, fields: &[&str]) -> Vec<String> {
    let is_default = |value: &Value| ["none", "unspecified", "charge_automatically"].iter().any(|word| value == word);
    let set = fields.iter().filter(|field| is_set(&object[**field]) && !is_default(&object[**field]));
    set.map(|field| format!("has `{field}`, which Pricebook cannot represent; it was not imported")).collect()
}

/// Returns those of `fields` that the object gives as null or empty, so that they are cleared here too. `metadata` is
/// included whenever the object has that field, because Stripe always gives all of it.
pub fn cleared(object: &Value, fields: &[&'static str]) -> Vec<&'static str> {
    let is_cleared = |field: &&str| object.get(*field).is_some_and(|value| !is_set(value) || *field == "metadata");
    fields.iter().copied().chain(["metadata"]).filter(is_cleared).collect()
}

/// A field's text, cut to the length that Pricebook holds.
pub fn text(object: &Value, field: &str, limit: usize, warnings: &mut Vec<String>) -> Option<String> {
    let whole = object[field].as_str().filter(|text| !text.trim().is_empty())?.replace('\0', "");
    if whole.chars().count() > limit {
        warnings.push(format!("has a `{field}` of more than {limit} characters, which was cut there"));
    }
    Some(whole.chars().take(limit).collect())
}

/// Those of the `fields` that are set.
pub fn kept(object: &Value, fields: &[&str]) -> Extra {
    let members = object.as_object().into_iter().flatten();
    let kept = members.filter(|(key, value)| fields.contains(&key.as_str()) && is_set(value));
    kept.map(|(key, value)| (key.clone(), value.clone())).collect()
}

/// Builds a record's metadata: the object's own, plus a `stripe` key that holds `kept`. Stripe allows more metadata than
/// Pricebook does, so the object's own is left out if the whole is too much.
pub fn metadata(object: &Value, kept: Extra, warnings: &mut Vec<String>) -> Option<Value> {
    let with_kept = |mut all: Extra| {
        if !kept.is_empty() {
            all.insert("stripe".to_owned(), kept.clone().into());
        }
        (!all.is_empty()).then(|| Value::from(all))
    };
    let fault = |metadata: &Value| {
        let mut check = Check::default();
        check.metadata(Some(&Metadata::from(metadata.clone())));
        check.finish().err()
    };
    let all = with_kept(object["metadata"].as_object().cloned().unwrap_or_default())?;
    let Some(error) = fault(&all) else { return Some(all) };
    warnings.push(format!("was imported without its {error}"));
    with_kept(Extra::new()).filter(|rest| fault(rest).is_none())
}

/// Tries a record on a blank row, and gives the rules that it breaks, so that it can be skipped before it stops an import.
pub fn try_out<M: Editable + Default>(code: &str, apply: impl FnOnce(&mut M, &mut Overlay)) -> Result<(), String> {
    let (mut row, mut overlay) = (M::default(), Overlay::new(true, true));
    row.set_code(code.to_owned());
    apply(&mut row, &mut overlay);
    check_fields(&mut row, None, &mut overlay.check);
    overlay.take_faults().map_or(Ok(()), Err)
}
