//! Stages a table's rows in memory, by code, so that imported records can be applied and checked before writing.

use std::collections::HashMap;

use base::{
    check::Check,
    error::{Error, Reason, Result},
};
use entity::{
    Coded,
    value::{Id, Instant, quoted},
};
use services::records::edit::{Editable, check_fields};
use storage::Filter;

use super::Import;
use crate::{
    file::{Overlay, StoreFile},
    report::within,
};

/// The `created_at` and `updated_at` that a file gives for a record.
pub type Times = (Option<Instant>, Option<Instant>);

/// A row as the import will write it, together with its stored version.
pub struct StagedRow<M> {
    /// The stored row, or `None` for a new one. Boxed to save memory, because most rows of a large import are new.
    pub old: Option<Box<M>>,
    pub row: M,
    /// The location of the record that describes this row, or `None` if no file mentions the row.
    pub place: Option<String>,
    /// Descriptions of changes that are stored outside the row, such as a package's items.
    pub other_changes: Vec<String>,
    times: Times,
    /// Whether a full (not partial) record has been applied. A second full record with the same code is an error.
    fully_described: bool,
}

/// The staged rows of one table, indexed by code.
pub struct Staged<M> {
    pub slots: Vec<StagedRow<M>>,
    by_code: HashMap<String, usize>,
}

/// The fields that every kind of record has.
pub struct CommonFields {
    pub code: Option<String>,
    pub place: String,
    pub times: Times,
    pub partial: bool,
}

impl<M: Editable> Staged<M> {
    pub fn new(existing: Vec<M>) -> Self {
        let by_code = existing.iter().enumerate().map(|(n, row)| (row.code().to_owned(), n)).collect();
        Self {
            slots: existing.into_iter().map(|row| StagedRow::new(Some(Box::new(row.clone())), row)).collect(),
            by_code,
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = &M> {
        self.slots.iter().map(|slot| &slot.row)
    }

    pub fn get(&self, code: &str) -> Option<&StagedRow<M>> {
        self.slots.get(*self.by_code.get(code)?)
    }

    pub fn get_mut(&mut self, code: &str) -> Option<&mut StagedRow<M>> {
        self.slots.get_mut(*self.by_code.get(code)?)
    }

    /// The id of the row with this code, or a not-found error on `field`.
    pub fn id_of(&self, field: &str, code: &str) -> Result<Id<M>> {
        self.by_code.get(code).map(|n| self.slots[*n].row.id()).ok_or_else(|| {
            Error::refused(
                Reason::NotFound,
                field,
                format!("there is no {} with the code {}", M::KIND.noun(), quoted(code)),
            )
        })
    }

    /// Finds the row with the record's code, or adds a blank one, and calls `fill` to copy the record's fields onto it.
    pub fn stage(
        &mut self,
        import: &mut Import<'_>,
        common_fields: CommonFields,
        fill: impl FnOnce(&mut StagedRow<M>, &mut Overlay),
    ) {
        let CommonFields { code, place, times, partial } = common_fields;
        import.advance(1);
        let Some(code) = code else {
            return import.report.error(&within(&place, "code"), "is required: import matches records by their code");
        };
        let index = *self.by_code.entry(code).or_insert_with_key(|code| {
            let mut row = M::blank(import.txn.store_id(), import.txn.next_id(), import.txn.now());
            row.set_code(code.clone());
            self.slots.push(StagedRow::new(None, row));
            self.slots.len() - 1
        });
        let slot = &mut self.slots[index];
        if slot.fully_described
            && !partial
            && let Some(first) = &slot.place
        {
            let message = format!("{} is also the code of {first}", quoted(slot.row.code()));
            return import.report.error(&within(&place, "code"), message);
        }
        let mut overlay = Overlay::new(partial, slot.old.is_none() && slot.place.is_none());
        fill(slot, &mut overlay);
        overlay.report(import.report, &place);
        slot.times = (times.0.or(slot.times.0), times.1.or(slot.times.1));
        if !slot.fully_described {
            slot.place = Some(place);
            slot.fully_described = !partial;
        }
    }

    /// Validates each row that a file describes, with the same rules as the GraphQL mutations and then with `more`.
    pub fn check(&mut self, import: &mut Import<'_>, mut more: impl FnMut(&StagedRow<M>, &mut Check)) {
        for slot in &mut self.slots {
            if slot.place.is_some() {
                let mut check = Check::default();
                check_fields(&mut slot.row, slot.old.as_deref(), &mut check);
                more(slot, &mut check);
                import.report.checked(slot.place.as_deref().unwrap_or_default(), check.finish());
            }
        }
    }

    /// Adds the new and changed rows to the import's summary, and writes them unless this is a dry run or has errors.
    pub async fn write(&mut self, import: &mut Import<'_>) -> Result<()> {
        import.changes.learn_codes(self.rows());
        let now = import.txn.now();
        for slots in self.slots.chunks_mut(super::CHUNK) {
            let mut changed = Vec::new();
            for slot in slots.iter_mut().filter(|slot| slot.place.is_some()) {
                if !slot.other_changes.is_empty() {
                    *slot.row.times_mut().1 = now;
                }
                set_timestamps(&mut slot.row, slot.old.as_deref(), slot.times, now);
                let before = slot.old.take().map(|old| *old);
                let is_new = before.is_none();
                let before = before.unwrap_or_else(|| M::blank(slot.row.store_id(), slot.row.id(), now));
                if import.changes.note(is_new, &before, &slot.row, std::mem::take(&mut slot.other_changes)) {
                    changed.push(slot.row.clone());
                }
            }
            if import.writes() {
                import.txn.put_all(&changed).await?;
            }
        }
        Ok(())
    }
}

/// Stages all of the store's existing rows of one table.
pub async fn all<M: Editable>(import: &Import<'_>) -> Result<Staged<M>> {
    Ok(Staged::new(import.txn.conn().all(import.txn.store_id(), &Filter::all()).await?))
}

impl<M> StagedRow<M> {
    fn new(old: Option<Box<M>>, row: M) -> Self {
        Self { old, row, place: None, other_changes: Vec::new(), times: (None, None), fully_described: false }
    }
}

/// Sets a row's timestamps to those that the file gives. If the file has no `updated_at`, a new row gets its
/// `created_at`, a changed row gets `now`, and an unchanged row keeps its value.
pub fn set_timestamps<M: Coded>(row: &mut M, old: Option<&M>, (created, updated): Times, now: Instant) {
    if let Some(created) = created {
        *row.times_mut().0 = created;
    }
    let changed = old.is_some_and(|old| old != row);
    let (created_at, updated_at) = row.times_mut();
    *updated_at = updated.unwrap_or(match old {
        None => *created_at,
        Some(_) if changed => now,
        Some(_) => *updated_at,
    });
}

/// Moves the fields that every kind of record has out of `$record`, into a `CommonFields`.
macro_rules! common_fields {
    ($record:ident, $partial:expr) => {
        $crate::import::staging::CommonFields {
            code: $record.code.take(),
            place: std::mem::take(&mut $record.place),
            times: ($record.created_at, $record.updated_at),
            partial: $partial,
        }
    };
}
pub(super) use common_fields;

/// Moves one list of records out of every file, pairing each record with its file's `partial` flag.
pub fn take<R>(
    files: &mut [StoreFile],
    list: impl Fn(&mut StoreFile) -> &mut Vec<R>,
) -> impl Iterator<Item = (R, bool)> {
    files.iter_mut().flat_map(move |file| std::mem::take(list(file)).into_iter().zip(std::iter::repeat(file.partial)))
}
