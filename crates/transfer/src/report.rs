//! An import's errors and warnings. Each has a "place", its location in a file, such as `store.json: packages[0]`.

use std::{collections::HashSet, fmt::Display};

use base::error::{Error, Result};

/// How many errors, and how many warnings, are listed. Any more are only counted.
const LISTED: usize = 200;

#[derive(Debug, Default)]
pub struct Report {
    pub errors: Notes,
    pub warnings: Notes,
    /// How the files were understood, such as which column was taken for what.
    pub notes: Notes,
    /// The places of values that could not be read. Such a value is dropped from its record, so later errors at the
    /// same place, such as "is required", are suppressed.
    faulty: HashSet<String>,
}

/// The first `LISTED` messages of one severity, and the count of all of them.
#[derive(Debug, Default)]
pub struct Notes {
    pub listed: Vec<String>,
    pub count: usize,
}

impl Notes {
    fn add(&mut self, place: &str, message: impl Display) {
        self.count += 1;
        if self.listed.len() < LISTED {
            self.listed.push(format!("{place}: {message}"));
        }
    }
}

/// Appends a dotted field path to a record's place: `store.json: packages[0]` and `items.2.product` give `store.json:
/// packages[0].items[2].product`.
pub fn within(place: &str, field: &str) -> String {
    let mut full = place.to_owned();
    let mut in_path = place.ends_with(']') || place.ends_with(": store");
    for part in field.split('.').filter(|part| !part.is_empty()) {
        full += &match (part.parse::<usize>(), in_path) {
            (Ok(index), _) => format!("[{index}]"),
            (_, true) => format!(".{part}"),
            (_, false) => format!(": {part}"),
        };
        in_path = true;
    }
    full
}

impl Report {
    pub fn is_clean(&self) -> bool {
        self.errors.count == 0
    }

    pub fn error(&mut self, place: &str, message: impl Display) {
        if !self.faulty.contains(place) {
            self.errors.add(place, message);
        }
    }

    /// Reports a value that the reader is about to drop, and suppresses later errors at the same place.
    pub fn unreadable(&mut self, place: &str, message: impl Display) {
        self.error(place, message);
        self.faulty.insert(place.to_owned());
    }

    pub fn warn(&mut self, place: &str, message: impl Display) {
        self.warnings.add(place, message);
    }

    pub fn note(&mut self, place: &str, message: impl Display) {
        self.notes.add(place, message);
    }

    /// Returns the parsed value, or reports the parser's error against `field`.
    pub fn parsed<T>(&mut self, place: &str, field: &str, result: Result<T, String>) -> Option<T> {
        result.map_err(|message| self.unreadable(&within(place, field), message)).ok()
    }

    /// Returns the value, or reports each rule that was broken. The API refers to records by id and a file by code, so
    /// an error on a field such as `productId` is reported on `product`.
    pub fn checked<T>(&mut self, place: &str, result: Result<T>) -> Option<T> {
        match result {
            Ok(value) => return Some(value),
            Err(Error::Refused(violations)) => {
                for violation in violations {
                    self.error(&within(place, field_in_file(&violation.field)), violation.message);
                }
            }
            Err(other) => self.error(place, other),
        }
        None
    }
}

/// The name that a file has for one of the API's fields.
fn field_in_file(field: &str) -> &str {
    const LINKS: [&str; 7] =
        ["productId", "packageId", "parentId", "customerId", "priceId", "pricePlanId", "successorId"];
    if field == "usagePlanIds" {
        "usagePlans"
    } else if LINKS.iter().any(|link| field.ends_with(link)) {
        &field[..field.len() - "Id".len()]
    } else {
        field
    }
}
