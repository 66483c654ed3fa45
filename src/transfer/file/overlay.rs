//! Copies the fields of an imported record onto a database row.

use entity::value::Metadata;
use serde_json::Value;

use crate::{
    check::Check,
    transfer::report::{Report, within},
};

/// Sets a row's fields from one record, and collects the errors. An omitted field is reset to its default, unless the
/// record is partial and the row already exists, in which case the field keeps its value.
pub struct Overlay {
    pub partial: bool,
    pub is_new: bool,
    pub check: Check,
    missing: Vec<&'static str>,
}

impl Overlay {
    pub fn new(partial: bool, is_new: bool) -> Self {
        Self { partial, is_new, check: Check::default(), missing: Vec::new() }
    }

    /// Reports the missing fields and failed checks as errors of the record at `place`.
    pub fn report(self, report: &mut Report, place: &str) {
        for field in self.missing {
            report.unreadable(&within(place, field), "is required");
        }
        report.checked(place, self.check.finish());
    }

    /// Returns `given`, and notes `field` as missing if it is `None`.
    pub fn need<T>(&mut self, field: &'static str, given: Option<T>) -> Option<T> {
        self.missing.extend(given.is_none().then_some(field));
        given
    }

    pub fn required<T>(&mut self, field: &'static str, target: &mut T, given: Option<T>) {
        if let Some(value) = self.need(field, given) {
            *target = value;
        }
    }

    /// Sets the name, which only a partial record may omit. A vendor may refer to a record without describing it, so a
    /// new row with no name is named after its code.
    pub fn name(&mut self, target: &mut String, given: Option<String>, code: &str) {
        match given {
            None if self.partial && self.is_new => code.clone_into(target),
            None if self.partial => {}
            given => self.required("name", target, given),
        }
    }

    pub fn value<T>(&self, target: &mut T, given: Option<T>, default: T) {
        if given.is_some() || !self.partial || self.is_new {
            *target = given.unwrap_or(default);
        }
    }

    pub fn optional<T>(&self, target: &mut Option<T>, given: Option<T>) {
        self.value(target, given.map(Some), None);
    }

    /// Sets the metadata. A partial record's keys are merged into the existing object instead of replacing it.
    pub fn metadata(&self, target: &mut Option<Metadata>, given: Option<Value>) {
        match (target.as_ref().filter(|_| self.partial).map(Metadata::value), given) {
            (Some(Value::Object(mut old)), Some(Value::Object(new))) => {
                old.extend(new);
                *target = Some(Value::Object(old).into());
            }
            (_, given) => self.optional(target, given.map(Into::into)),
        }
    }
}
