//! An import's errors and warnings, each with its place in a file.

use std::{collections::HashSet, fmt::Display};

use crate::error::{Error, Result};

/// The rest are only counted.
const LISTED: usize = 200;

#[derive(Debug, Default)]
pub struct Report {
    pub errors: Notes,
    pub warnings: Notes,
    /// A value that could not be read is left out, and must not then be reported as missing too.
    faulty: HashSet<String>,
}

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

/// The place of a field, given with dots, in a record: `store.json: packages[0].items[2].product`.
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

    /// An error about a value that the reader then leaves out.
    pub fn unreadable(&mut self, place: &str, message: impl Display) {
        self.error(place, message);
        self.faulty.insert(place.to_owned());
    }

    pub fn warn(&mut self, place: &str, message: impl Display) {
        self.warnings.add(place, message);
    }

    /// Gives the value, or reports a parser's complaint about a field.
    pub fn parsed<T>(&mut self, place: &str, field: &str, result: Result<T, String>) -> Option<T> {
        result.map_err(|message| self.unreadable(&within(place, field), message)).ok()
    }

    /// Gives the value, or reports the rules that were broken. A file refers by code where the API does by id.
    pub fn checked<T>(&mut self, place: &str, result: Result<T>) -> Option<T> {
        match result {
            Ok(value) => return Some(value),
            Err(Error::Refused(violations)) => {
                for violation in violations {
                    let is_link = |link: &&str| violation.field.ends_with(*link);
                    let link = ["productId", "packageId", "parentId", "customerId", "priceId", "pricePlanId"]
                        .iter()
                        .copied()
                        .find(is_link);
                    let field = &violation.field[..violation.field.len() - link.map_or(0, |_| "Id".len())];
                    self.error(&within(place, field), violation.message);
                }
            }
            Err(other) => self.error(place, other),
        }
        None
    }
}
