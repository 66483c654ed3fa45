//! Adds to the history of each subscription that an import brings or changes.

use base::error::Result;
use entity::{HistoryEntry, Subscription, value::Id};
use services::subscriptions::history;

use super::Import;

/// The entries for one chunk of subscriptions.
#[derive(Default)]
pub struct Histories {
    staged: Vec<HistoryEntry>,
    /// The stored mirrors for which a file gave entries, some of which the store may have already.
    to_compare: Vec<Id<Subscription>>,
    /// The positions in `staged` of the changes for which the file gives no later `updatedAt`. They get the time of
    /// this import.
    undated: Vec<usize>,
}

impl Histories {
    /// Takes the entries that a file gives, and adds one more unless the last of them already describes the row.
    pub fn stage(&mut self, row: &Subscription, old: Option<&Subscription>, mut given: Vec<HistoryEntry>) {
        for n in 1..given.len() {
            let HistoryEntry { at, movements, repeats, found_in_period, .. } = given[n - 1].clone();
            given[n].repeats =
                given[n - 1] == HistoryEntry { at, movements, repeats, found_in_period, ..given[n].clone() };
        }
        let stored_last = old.map(HistoryEntry::of);
        let is_described = given.last().or(stored_last.as_ref()).is_some_and(|last| last.describes(row));
        if old.is_some() && !given.is_empty() {
            self.to_compare.push(row.id);
        }
        let is_first = old.is_none() && given.is_empty();
        self.staged.extend(given);
        if !is_described {
            if old.is_some_and(|old| row.updated_at <= old.updated_at) {
                self.undated.push(self.staged.len());
            }
            self.staged.push(if is_first { HistoryEntry::on_import(row) } else { HistoryEntry::of(row) });
        }
    }

    pub async fn write(mut self, import: &mut Import<'_>) -> Result<()> {
        if !import.writes() {
            return Ok(());
        }
        for position in self.undated {
            self.staged[position].at = import.txn.now();
        }
        if !self.to_compare.is_empty() {
            let mut stored =
                history::of_subscriptions(import.txn.conn(), import.txn.store_id(), self.to_compare).await?;
            self.staged.retain(|entry| {
                let Some(stored) = stored.get_mut(&entry.subscription_id) else { return true };
                let same = stored
                    .iter()
                    .position(|old| *old == HistoryEntry { id: old.id, repeats: old.repeats, ..entry.clone() });
                if let Some(position) = same {
                    stored.remove(position);
                }
                same.is_none()
            });
        }
        for entry in &mut self.staged {
            entry.id = import.txn.next_id();
        }
        import.txn.put_all(&self.staged).await
    }
}
