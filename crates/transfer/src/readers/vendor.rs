//! Helpers shared by the readers of vendors' API responses.

use std::{collections::HashMap, hash::Hash};

use entity::value::Decimal;
use serde::Deserialize;

use crate::{
    Report,
    file::{StoreFile, StoreRecord},
};

/// Sets the file's store from the first record that names one. A later record that names another store is an error.
pub fn name_store(file: &mut StoreFile, code: Option<String>, place: &str, report: &mut Report) {
    match (&file.store, code) {
        (None, code @ Some(_)) => {
            file.store = Some(StoreRecord { code, place: place.to_owned(), ..StoreRecord::default() })
        }
        (Some(first), code @ Some(_)) if first.code != code => {
            report.error(place, format!("is of another store than {}", first.place))
        }
        _ => {}
    }
}

/// Whatever a vendor's record holds beyond the documented fields.
pub type Extra = serde_json::Map<String, serde_json::Value>;

pub fn warn_of_extra(extra: &Extra, place: &str, report: &mut Report) {
    let names: Vec<&str> = extra.iter().filter(|(_, value)| !value.is_null()).map(|(name, _)| name.as_str()).collect();
    if !names.is_empty() {
        report.warn(place, format!("not imported, because Pricebook has no such field: {}", names.join(", ")));
    }
}

/// A whole number, which vendors write as a number or as a string.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "Decimal")]
pub struct Whole(pub i32);

impl TryFrom<Decimal> for Whole {
    type Error = String;

    fn try_from(number: Decimal) -> Result<Self, String> {
        number.to_i32().map(Self).ok_or_else(|| format!("{number} is not a whole number under 2^31"))
    }
}

/// Drops records whose id has already appeared: with a warning for an exact duplicate, and an error if the two differ.
pub fn without_repeats<T: PartialEq, K: Eq + Hash>(
    records: Vec<(String, T)>,
    id: impl Fn(&T) -> K,
    report: &mut Report,
) -> Vec<(String, T)> {
    let mut kept = Vec::<(String, T)>::new();
    let mut positions = HashMap::new();
    for (place, record) in records {
        let position = *positions.entry(id(&record)).or_insert(kept.len());
        match kept.get(position) {
            Some((first, same)) if *same == record => report.warn(&place, format!("repeats {first}")),
            Some((first, _)) => report.error(&place, format!("has the id of {first}, but differs from it")),
            None => kept.push((place, record)),
        }
    }
    kept
}
