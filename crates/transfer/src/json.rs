//! Parses JSON one record at a time. A large file stays unparsed text until each record is needed, and a bad record
//! does not hide the errors in the others.

use std::{fmt, marker::PhantomData};

use base::check::hint;
use serde::{
    Deserialize, Deserializer,
    de::{DeserializeOwned, MapAccess, Visitor},
};
use serde_json::{Value, value::RawValue};
use serde_path_to_error::Segment;

use crate::{Report, report::within};

/// The most errors that are reported for one record.
const FAULTS_PER_RECORD: usize = 20;

/// A JSON object's members with their values unparsed, in file order and including duplicate keys.
#[derive(Default)]
pub struct Members<'a>(pub Vec<(String, &'a RawValue)>);

impl<'a> Members<'a> {
    /// The members of `raw`, or no members if `raw` is not an object.
    pub fn of(raw: &'a RawValue) -> Self {
        serde_json::from_str(raw.get()).unwrap_or_default()
    }

    pub fn get(&self, name: &str) -> Option<&'a RawValue> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, raw)| *raw)
    }

    pub fn value<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_str(self.get(name)?.get()).ok()
    }

    /// The items of the list member `name`, each with its place in the file. An absent or null list has no items.
    pub fn items(
        &self,
        file: &str,
        name: &str,
        report: &mut Report,
    ) -> impl ExactSizeIterator<Item = (String, &'a RawValue)> + use<'a> {
        let place = format!("{file}: {name}");
        let items: Option<Vec<&RawValue>> = serde_json::from_str(self.get(name).map_or("null", RawValue::get))
            .unwrap_or_else(|_| {
                report.error(&place, "must be a list");
                None
            });
        items.unwrap_or_default().into_iter().enumerate().map(move |(n, raw)| (format!("{place}[{n}]"), raw))
    }

    /// Parses the items of the list member `name`. Those that cannot be read are reported and skipped.
    pub fn records<T: DeserializeOwned>(&self, file: &str, name: &str, report: &mut Report) -> Vec<(String, T)> {
        let items = self.items(file, name, report);
        items.filter_map(|(place, raw)| record(raw, &place, report).map(|record| (place, record))).collect()
    }
}

impl<'de: 'a, 'a> Deserialize<'de> for Members<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct InOrder<'a>(PhantomData<&'a ()>);
        impl<'de: 'a, 'a> Visitor<'de> for InOrder<'a> {
            type Value = Members<'a>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Members<'a>, A::Error> {
                std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Members)
            }
        }
        deserializer.deserialize_map(InOrder(PhantomData))
    }
}

/// Reads a record. Each bad value is reported and left out, so that the rest can still be checked.
pub fn record<T: DeserializeOwned>(raw: &RawValue, place: &str, report: &mut Report) -> Option<T> {
    // Without this check, serde would accept an array as a record and match its items to the fields by position.
    if !raw.get().starts_with('{') {
        report.error(place, "must be an object");
        return None;
    }
    let first_fault = match serde_json::from_str(raw.get()) {
        Ok(record) => return Some(record),
        Err(fault) => fault,
    };
    let errors_before = report.errors.count;
    let repaired = serde_json::from_str(raw.get()).ok().and_then(|value| repair(value, place, report));
    // `repair` works on a `Value`, so it cannot see a duplicate key or nesting too deep to parse. If it reported
    // nothing, report the original error.
    if report.errors.count == errors_before {
        report.error(place, first_fault.to_string().split(" at line ").next().unwrap_or_default());
    }
    repaired
}

/// Deserializes repeatedly, reporting and removing one bad field each time, until the rest of the record parses.
fn repair<T: DeserializeOwned>(mut value: Value, place: &str, report: &mut Report) -> Option<T> {
    for _ in 0..FAULTS_PER_RECORD {
        match serde_path_to_error::deserialize(&value) {
            Ok(record) => return Some(record),
            Err(fault) => remove_bad_field(&mut value, &fault, place, report)?,
        }
    }
    None
}

/// Reports the fault and removes its field from `value`. Returns `None` if the record cannot be read without it.
///
/// This is kept out of `repair` so that it is compiled once, and not for each type of record.
fn remove_bad_field(
    value: &mut Value,
    fault: &serde_path_to_error::Error<serde_json::Error>,
    place: &str,
    report: &mut Report,
) -> Option<()> {
    let mut path: Vec<String> = fault.path().iter().map(segment_name).collect();
    let message = fault.inner().to_string();
    if let Some(name) = message.strip_prefix("missing field `") {
        path.push(name.trim_end_matches('`').to_owned());
        report.error(&within(place, &path.join(".")), "is required");
        return None;
    }
    report.unreadable(&within(place, &path.join(".")), reword(&message));
    let last = path.pop()?;
    let mut holder = value;
    for part in &path {
        holder = match holder {
            Value::Array(items) => items.get_mut(part.parse::<usize>().ok()?)?,
            other => other.get_mut(part)?,
        };
    }
    holder.as_object_mut()?.shift_remove(&last)?;
    Some(())
}

fn segment_name(segment: &Segment) -> String {
    match segment {
        Segment::Seq { index } => index.to_string(),
        other => other.to_string(),
    }
}

/// Rewrites a serde error message for people who do not know Rust's types.
fn reword(message: &str) -> String {
    let mut names = message.split('`').skip(1).step_by(2);
    if message.starts_with("unknown field")
        && let Some(wrong) = names.next()
    {
        return unknown_field(wrong, names);
    }
    message.replace("i32", "a whole number").replace("i64", "a whole number").replace("a sequence", "a list")
}

pub fn unknown_field<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    format!("unknown field; {}", hint(wrong, known))
}
