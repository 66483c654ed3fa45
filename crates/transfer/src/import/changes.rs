//! A summary of what an import changes: record counts for every run, and a field-by-field diff for a dry run.

use std::{
    collections::{BTreeMap, HashMap},
    fmt,
};

use chrono::DateTime;
use entity::{Coded, Kind, value::Instant};
use sea_orm::Value;
use services::records::edit::differences;

/// How many changed records a dry run lists. Any more are only counted.
const LISTED: usize = 10_000;

pub struct Changes {
    pub store: String,
    /// The numbers of (added, changed) records of each kind.
    counts: BTreeMap<Kind, (usize, usize)>,
    /// How many usage windows were added. They have no codes, and are not listed.
    pub(super) usage_windows: usize,
    /// The diff of each changed record. `None` unless this is a dry run.
    details: Option<Vec<String>>,
    /// Maps ids to codes. Ids are unique across a store's tables, so one map serves every kind of record.
    codes: HashMap<i64, String>,
}

impl Changes {
    pub(super) fn new(store: String, detailed: bool) -> Self {
        Self {
            store,
            counts: BTreeMap::new(),
            usage_windows: 0,
            details: detailed.then(Vec::new),
            codes: HashMap::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.counts.is_empty() && self.usage_windows == 0
    }

    /// Remembers these rows' codes, so that a diff can show a reference to one of them as a code instead of an id.
    pub(super) fn learn_codes<'a, M: Coded>(&mut self, rows: impl Iterator<Item = &'a M>) {
        if self.details.is_some() {
            self.codes.extend(rows.map(|row| (row.id().get(), row.code().to_owned())));
        }
    }

    /// Counts a record if it is new or changed, and returns whether it was. For a new record, `before` holds the
    /// defaults. `other_changes` describes changes stored outside the row, such as a package's items.
    pub(super) fn note<M: Coded>(&mut self, is_new: bool, before: &M, after: &M, other_changes: Vec<String>) -> bool {
        if !is_new && before == after && other_changes.is_empty() {
            return false;
        }
        let (added, changed) = self.counts.entry(M::KIND).or_default();
        if is_new {
            *added += 1;
        } else {
            *changed += 1;
        }
        if self.details.as_ref().is_some_and(|details| details.len() < LISTED) {
            let heading = format!("{} {} {}", if is_new { '+' } else { '~' }, M::KIND.noun(), after.code());
            self.add_detail(heading, is_new, differences(before, after), other_changes);
        }
        true
    }

    /// Adds one record's diff. Each of `fields` is a field's name, its old value and its new value.
    fn add_detail(
        &mut self,
        heading: String,
        is_new: bool,
        fields: Vec<(String, Value, Value)>,
        other_changes: Vec<String>,
    ) {
        let has_several_changes = fields.len() + other_changes.len() > 1;
        let mut lines = vec![heading];
        for (name, old, new) in fields {
            let link = if matches!(new, Value::BigInt(_)) { name.strip_suffix("Id") } else { None };
            let old = self.show(link.is_some(), old);
            let new = self.show(link.is_some(), new);
            match link.unwrap_or(&name) {
                "code" | "ledger" => {}
                "createdAt" | "updatedAt" if is_new => {}
                "updatedAt" if has_several_changes => {}
                name if is_new => lines.push(format!("{name}: {new}")),
                name => lines.push(format!("{name}: {old} -> {new}")),
            }
        }
        lines.extend(other_changes);
        self.details.get_or_insert_default().push(lines.join("\n    "));
    }

    /// Formats a column value for the diff. A `BigInt` is an id if `is_link`, and otherwise a time in microseconds.
    fn show(&self, is_link: bool, value: Value) -> String {
        let shown = match value {
            Value::BigInt(Some(id)) if is_link => {
                Some(self.codes.get(&id).cloned().unwrap_or_else(|| "(another)".to_owned()))
            }
            Value::BigInt(Some(micros)) => {
                DateTime::from_timestamp_micros(micros).and_then(Instant::from_utc).map(|at| at.to_string())
            }
            Value::String(text) => text.map(|text| text.replace(char::is_control, " ")),
            Value::Int(number) => number.map(|number| number.to_string()),
            Value::Bool(truth) => truth.map(|truth| truth.to_string()),
            _ => None,
        };
        shown.unwrap_or_else(|| "(none)".to_owned())
    }

    pub(super) fn counts_as_json(&self) -> serde_json::Value {
        let counts = self.counts.iter().map(|(kind, (added, changed))| {
            (kind.as_str().to_lowercase(), serde_json::json!({ "added": added, "changed": changed }))
        });
        counts.collect()
    }
}

impl fmt::Display for Changes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(details) = self.details.as_ref().filter(|details| !details.is_empty()) {
            let total: usize = self.counts.values().map(|(added, changed)| added + changed).sum();
            writeln!(f, "{}", details.join("\n"))?;
            if total > details.len() {
                writeln!(f, "... and {} more records", total - details.len())?;
            }
            writeln!(f)?;
        }
        for (kind, (added, changed)) in &self.counts {
            writeln!(f, "{:<14}{added:>8} added{changed:>8} changed", format!("{}s", kind.noun()))?;
        }
        if self.usage_windows > 0 {
            writeln!(f, "{:<14}{:>8} added", "usage windows", self.usage_windows)?;
        }
        Ok(())
    }
}
