//! Keeps the best copy of each Stripe object. Pages overlap, objects nest in others, and events repeat them.

use std::collections::HashMap;

use crate::Report;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// It is known only because another object refers to its id.
    Named,
    /// It is inside another object.
    Nested,
    /// It is what a list, a file or an event is about.
    Own,
}

/// Where a copy of an object comes from.
#[derive(Clone, Copy)]
pub struct Provenance {
    pub standing: Standing,
    /// When the event that holds it happened, in Unix seconds.
    pub event_at: Option<i64>,
}

impl Provenance {
    pub const OWN: Self = Self { standing: Standing::Own, event_at: None };
    pub const NAMED: Self = Self { standing: Standing::Named, event_at: None };

    pub fn nested(self) -> Self {
        Self { standing: Standing::Nested, ..self }
    }

    /// Events come in any order, so their times decide. A list has no time, so there the later file wins.
    pub fn replaces(self, earlier: Self) -> bool {
        match self.standing.cmp(&earlier.standing) {
            std::cmp::Ordering::Equal if self.standing == Standing::Named => false,
            std::cmp::Ordering::Equal => self.event_at.zip(earlier.event_at).is_none_or(|(new, old)| new >= old),
            order => order.is_gt(),
        }
    }
}

pub struct Entry<T> {
    pub id: String,
    pub place: String,
    pub provenance: Provenance,
    pub item: T,
    /// These are reported only at the end, because a copy that is replaced needs no warnings. Each completes a
    /// sentence that begins with the id.
    pub warnings: Vec<String>,
}

impl<T> Entry<T> {
    pub fn new(id: &str, place: &str, provenance: Provenance, item: T) -> Self {
        Self { id: id.to_owned(), place: place.to_owned(), provenance, item, warnings: Vec::new() }
    }

    pub fn warning_of(self, warnings: Vec<String>) -> Self {
        Self { warnings, ..self }
    }

    pub fn warn(&self, report: &mut Report) {
        for warning in &self.warnings {
            report.warn(&self.place, format!("{} {warning}", self.id));
        }
    }
}

/// The objects of one type, in the order in which they first appeared.
pub struct Latest<T> {
    pub entries: Vec<Entry<T>>,
    positions: HashMap<String, usize>,
}

impl<T> Default for Latest<T> {
    fn default() -> Self {
        Self { entries: Vec::new(), positions: HashMap::new() }
    }
}

impl<T> Latest<T> {
    /// If the object is known already, gives back the copy that lost.
    pub fn put(&mut self, entry: Entry<T>) -> Option<Entry<T>> {
        let position = *self.positions.entry(entry.id.clone()).or_insert(self.entries.len());
        match self.entries.get_mut(position) {
            Some(old) if entry.provenance.replaces(old.provenance) => Some(std::mem::replace(old, entry)),
            Some(_) => Some(entry),
            None => {
                self.entries.push(entry);
                None
            }
        }
    }

    pub fn get(&self, id: &str) -> Option<&Entry<T>> {
        self.entries.get(*self.positions.get(id)?)
    }

    pub fn get_mut(&mut self, id: &str) -> Option<&mut Entry<T>> {
        self.entries.get_mut(*self.positions.get(id)?)
    }

    pub fn take(&mut self) -> Vec<Entry<T>> {
        std::mem::take(self).entries
    }
}
