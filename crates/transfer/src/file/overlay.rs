//! Copies the fields of an imported record onto a database row.

use base::check::Check;
use entity::value::Metadata;
use serde_json::Value;

use crate::report::{Report, within};

/// Sets a row's fields from one record, and collects the errors. An omitted field is reset to its default, unless the
/// record is partial and the row already exists, in which case the field keeps its value.
pub struct Overlay {
    pub partial: bool,
    pub is_new: bool,
    pub check: Check,
    /// The fields that a partial record gives as empty, under their names in its source. They are cleared.
    pub cleared: Vec<&'static str>,
    missing: Vec<&'static str>,
}

impl Overlay {
    pub fn new(partial: bool, is_new: bool) -> Self {
        Self { partial, is_new, check: Check::default(), cleared: Vec::new(), missing: Vec::new() }
    }

    /// Reports the missing fields and failed checks as errors of the record at `place`.
    pub fn report(self, report: &mut Report, place: &str) {
        for field in self.missing {
            report.unreadable(&within(place, field), "is required");
        }
        report.checked(place, self.check.finish());
    }

    /// Takes the missing fields and failed checks as one message, for a record that is skipped and is no error.
    pub fn take_faults(&mut self) -> Option<String> {
        let mut faults = Vec::from_iter(self.missing.drain(..).map(|field| format!("{field}: is required")));
        if let Err(error) = std::mem::take(&mut self.check).finish() {
            faults.push(error.to_string().replace('\n', "; "));
        }
        (!faults.is_empty()).then(|| faults.join("; "))
    }

    /// Returns `given`, and notes `field` as missing if it is `None`.
    pub fn need<T>(&mut self, field: &'static str, given: Option<T>) -> Option<T> {
        if given.is_none() {
            self.missing.push(field);
        }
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

    /// As [`Self::optional`], for a field that a partial record can clear.
    pub fn clearable<T>(&self, field: &str, target: &mut Option<T>, given: Option<T>) {
        if self.cleared.contains(&field) {
            *target = None;
        }
        self.optional(target, given);
    }

    /// Sets the metadata, unless only the order of its keys would change. A partial record's keys are merged into the
    /// existing object. If the record clears the metadata, the keys that Stripe could have written are removed first.
    /// Those are `stripe` and every key whose value is text.
    pub fn metadata(&self, target: &mut Option<Metadata>, given: Option<Value>) {
        let is_cleared = self.cleared.contains(&"metadata");
        if self.partial && given.is_none() && !is_cleared {
            return;
        }
        let old = target.as_ref().map(Metadata::value);
        let kept = if self.partial { old.clone() } else { None };
        let new = match (kept, given) {
            (Some(Value::Object(mut all)), given @ (None | Some(Value::Object(_)))) => {
                all.retain(|key, value| !(is_cleared && (value.is_string() || key == "stripe")));
                for (key, value) in given.iter().filter_map(Value::as_object).flatten() {
                    match (all.get_mut(key), value) {
                        // A sheet from Stripe's dashboard has only some of what its API gives.
                        (Some(Value::Object(kept)), Value::Object(more)) if key == "stripe" => {
                            kept.extend(more.clone())
                        }
                        _ => {
                            all.insert(key.clone(), value.clone());
                        }
                    }
                }
                if all.is_empty() && is_cleared { None } else { Some(all.into()) }
            }
            (kept, given) => given.or(kept),
        };
        if new != old {
            *target = new.map(Into::into);
        }
    }
}
