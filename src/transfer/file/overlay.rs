//! Writes a record's fields over a row.

use entity::value::Metadata;
use serde_json::Value;

use crate::{
    check::Check,
    transfer::report::{Report, within},
};

/// Decides what a field that a record leaves out becomes.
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

    pub fn report(self, report: &mut Report, place: &str) {
        for field in self.missing {
            report.unreadable(&within(place, field), "is required");
        }
        report.checked(place, self.check.finish());
    }

    pub fn need<T>(&mut self, field: &'static str, given: Option<T>) -> Option<T> {
        self.missing.extend(given.is_none().then_some(field));
        given
    }

    pub fn required<T>(&mut self, field: &'static str, slot: &mut T, given: Option<T>) {
        if let Some(value) = self.need(field, given) {
            *slot = value;
        }
    }

    /// What a vendor refers to without describing it is named by its code.
    pub fn name(&mut self, slot: &mut String, given: Option<String>, code: &str) {
        match given {
            None if self.partial && self.is_new => code.clone_into(slot),
            None if self.partial => {}
            given => self.required("name", slot, given),
        }
    }

    pub fn value<T>(&self, slot: &mut T, given: Option<T>, default: T) {
        if given.is_some() || !self.partial || self.is_new {
            *slot = given.unwrap_or(default);
        }
    }

    pub fn optional<T>(&self, slot: &mut Option<T>, given: Option<T>) {
        self.value(slot, given.map(Some), None);
    }

    /// A vendor's keys join those that are there.
    pub fn metadata(&self, slot: &mut Option<Metadata>, given: Option<Value>) {
        match (slot.as_ref().filter(|_| self.partial).map(Metadata::value), given) {
            (Some(Value::Object(mut old)), Some(Value::Object(new))) => {
                old.extend(new);
                *slot = Some(Value::Object(old).into());
            }
            (_, given) => self.optional(slot, given.map(Into::into)),
        }
    }
}
