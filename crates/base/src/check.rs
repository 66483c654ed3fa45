//! Input validation: the limits on single values, and a collector that reports all of a record's violations together.

use std::fmt::Display;

use entity::value::{Currency, Decimal, Metadata};
use serde_json::Value;

use crate::error::{Error, Reason, Result, Violation};

pub const NAME_CHARS: usize = 255;
pub const DESCRIPTION_CHARS: usize = 10_000;
pub const METADATA_BYTES: usize = 16 * 1024;
/// Far below the nesting limit of JSON parsers, so that metadata can still be parsed when nested inside a store file.
pub const METADATA_DEPTH: usize = 32;
pub const LIST_ITEMS: usize = 100;
pub const WHOLE_DIGITS: i64 = 15;
pub const DECIMALS: u32 = 12;

/// Collects validation errors, which [`Self::finish`] returns together.
#[derive(Debug, Default)]
pub struct Check {
    violations: Vec<Violation>,
    /// The first error that was not a rule violation, such as a database failure. It is reported instead of the
    /// violations.
    failure: Option<Error>,
}

impl Check {
    pub fn refuse(&mut self, reason: Reason, field: impl Display, message: impl Into<String>) {
        self.violations.push(Violation { reason, field: field.to_string(), message: message.into() });
    }

    pub fn invalid(&mut self, field: impl Display, message: impl Into<String>) {
        self.refuse(Reason::Invalid, field, message);
    }

    /// Returns the value, or saves the error for [`Self::finish`] and returns `None`.
    pub fn keep<T>(&mut self, result: Result<T>) -> Option<T> {
        match result {
            Ok(value) => return Some(value),
            Err(Error::Refused(violations)) => self.violations.extend(violations),
            Err(other) => {
                self.failure.get_or_insert(other);
            }
        }
        None
    }

    /// Returns the parsed value, or records the parser's message as a violation on `field`.
    pub fn parsed<T>(&mut self, field: impl Display, result: Result<T, String>) -> Option<T> {
        match result {
            Ok(value) => Some(value),
            Err(message) => {
                self.invalid(field, message);
                None
            }
        }
    }

    pub fn finish(self) -> Result<()> {
        match self.failure {
            Some(failure) => Err(failure),
            None if self.violations.is_empty() => Ok(()),
            None => Err(Error::Refused(self.violations)),
        }
    }

    /// Checks free text of up to `limit` characters. PostgreSQL cannot store NUL, so NUL is refused on both databases.
    pub fn text(&mut self, field: impl Display, text: Option<&str>, limit: usize) {
        let Some(text) = text else { return };
        if text.contains('\0') {
            self.invalid(field, "must not contain a NUL character");
        } else if text.len() > limit && text.chars().count() > limit {
            self.invalid(field, format!("is {} characters long; the limit is {limit}", text.chars().count()));
        }
    }

    /// Checks optional short text, of up to [`NAME_CHARS`] characters.
    pub fn label(&mut self, field: impl Display, text: Option<&str>) {
        self.text(field, text, NAME_CHARS);
    }

    pub fn name(&mut self, field: impl Display, name: &str) {
        if name.trim().is_empty() {
            self.invalid(field, "must not be blank");
        } else {
            self.label(field, Some(name));
        }
    }

    /// Checks a code. People type or paste codes to find records, so control characters and outer spaces are refused.
    pub fn code(&mut self, field: impl Display, code: &str) {
        if code.contains(char::is_control) {
            self.invalid(field, "must not contain NUL or another control character");
        } else if !code.trim().is_empty() && code.trim() != code {
            self.invalid(field, "must not begin or end with a space");
        } else {
            self.name(field, code);
        }
    }

    /// Checks an amount or a quantity: not negative, and within the limits on digits before and after the point.
    pub fn number(&mut self, field: impl Display, number: &Decimal) {
        if number.is_negative() {
            self.invalid(field, "must not be negative");
        } else if !number.is_under_power_of_ten(WHOLE_DIGITS) {
            self.invalid(field, format!("must be under 10^{WHOLE_DIGITS}"));
        } else if number.decimals() > DECIMALS {
            self.invalid(field, format!("has {} decimals; the limit is {DECIMALS}", number.decimals()));
        }
    }

    /// Checks an amount of money: as [`Self::number`], and with no more decimals than its currency has.
    pub fn money(&mut self, field: impl Display, amount: &Decimal, currency: Currency) {
        if amount.decimals() > currency.digits() {
            self.invalid(
                field,
                format!("has {} decimals, but {currency} has {}", amount.decimals(), currency.digits()),
            );
        } else {
            self.number(field, amount);
        }
    }

    pub fn at_least(&mut self, field: impl Display, number: i32, least: i32) {
        if number < least {
            self.invalid(field, format!("must be at least {least}, not {number}"));
        }
    }

    pub fn count(&mut self, field: impl Display, count: usize) {
        if count > LIST_ITEMS {
            self.invalid(field, format!("has {count} entries; the limit is {LIST_ITEMS}"));
        }
    }

    pub fn metadata(&mut self, metadata: Option<&Metadata>) {
        let Some(text) = metadata.map(Metadata::as_str) else { return };
        let bytes = text.len();

        if bytes > METADATA_BYTES {
            self.invalid("metadata", format!("is {bytes} bytes of JSON; the limit is {METADATA_BYTES}"));
            return;
        }
        let fault = match serde_json::from_str(text) {
            Ok(value) => json_fault(&value, METADATA_DEPTH),
            // The text is valid JSON, so only its depth can make the parser give up.
            Err(_) => Some(too_deep()),
        };
        if let Some(fault) = fault {
            self.invalid("metadata", fault);
        }
    }
}

fn too_deep() -> String {
    format!("is nested too deeply; the limit is {METADATA_DEPTH} levels")
}

fn json_fault(value: &Value, depth_left: usize) -> Option<String> {
    let nul = |text: &str| text.contains('\0').then(|| "must not contain a NUL character".to_owned());
    match value {
        Value::String(text) => nul(text),
        Value::Array(_) | Value::Object(_) if depth_left == 0 => Some(too_deep()),
        Value::Array(items) => items.iter().find_map(|item| json_fault(item, depth_left - 1)),
        Value::Object(fields) => {
            fields.iter().find_map(|(key, item)| nul(key).or_else(|| json_fault(item, depth_left - 1)))
        }
        _ => None,
    }
}

/// API input that can write itself onto a row. Values that the row cannot hold are reported to `check`.
pub trait Patch<M>: Send {
    fn apply(self, row: &mut M, check: &mut Check);
}

/// The known name that `wrong` could be a misspelling of: about one edit in four letters, whatever their case.
fn nearest<T: AsRef<str>>(wrong: &str, known: impl IntoIterator<Item = T>) -> Option<T> {
    let wrong: String = wrong.chars().take(64).flat_map(char::to_lowercase).collect();
    let edits = known.into_iter().map(|name| (strsim::osa_distance(&wrong, &name.as_ref().to_lowercase()), name));
    let (fewest_edits, name) = edits.min_by_key(|(edits, _)| *edits)?;
    if fewest_edits <= wrong.len().div_ceil(4) { Some(name) } else { None }
}

/// Ends an error about an unknown name: it suggests a known one that is near, and otherwise lists them all.
pub fn hint<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known = Vec::from_iter(known);
    match nearest(wrong, &known) {
        Some(name) => format!("did you mean `{name}`?"),
        None => format!("expected one of {}", known.join(", ")),
    }
}
