//! Imports store files in one transaction. Records are matched by code, and are added or updated but never deleted.

mod billing_state;
mod catalog;
mod changes;
mod charges;
mod coupons;
mod credit;
mod customers;
mod grants;
mod history;
mod known;
mod mirrors;
mod numbers;
mod packages;
mod spellings;
mod staging;
mod store;
mod subscriptions;
mod usage;

use std::collections::{BTreeSet, HashMap};

use base::{boxed, error::Result};
use entity::{Customer, EventType, Subscription, value::Id};
use serde_json::json;
use storage::{Db, StoreTxn};

use self::known::KnownRecords;
use crate::{
    Report,
    file::{FileList, StoreFile, imported_tables},
};

pub use self::changes::Changes;

/// After an import of more records than this, run ANALYZE at once. The query planner's statistics would be too stale to
/// wait for the database to refresh them.
const ANALYZE_AFTER: usize = 1000;

/// How many records are looked up, checked and written at a time.
const CHUNK: usize = 2048;

pub struct Settings<'a> {
    /// The code of the store to import into (`--store`). It overrides the code in the files.
    pub store: Option<&'a str>,
    pub dry_run: bool,
    /// Called with the number of records processed so far, and the total.
    pub progress: &'a (dyn Fn(usize, usize) + Sync),
}

type WindowOwner = (Id<Subscription>, Id<Customer>);

/// The state of one running import.
struct Import<'a> {
    txn: StoreTxn,
    report: &'a mut Report,
    changes: Changes,
    settings: &'a Settings<'a>,
    /// A new store has no rows yet, so lookups of existing records can be skipped.
    store_is_new: bool,
    /// The id and the customer of each subscription that a usage window in the files names, once it is imported.
    window_owners: HashMap<String, Option<WindowOwner>>,
    /// The stored customers whose balance due or discount in Stripe this import changes.
    changed_terms: Vec<Id<Customer>>,
    done: usize,
    total: usize,
}

impl Import<'_> {
    /// Whether rows should be written. In a dry run, or after any error, records are still checked but not written.
    fn writes(&self) -> bool {
        !self.settings.dry_run && self.report.is_clean()
    }

    fn advance(&mut self, records: usize) {
        self.done += records;
        (self.settings.progress)(self.done, self.total);
    }
}

/// Imports the files and returns what changed. Returns `None`, and commits nothing, if the report has errors.
#[boxed(not_send)]
pub async fn import(
    db: &Db,
    mut files: Vec<StoreFile>,
    settings: &Settings<'_>,
    report: &mut Report,
) -> Result<Option<Changes>> {
    // A customer from before an upgrade may have no search text yet, and would count as changed when it got one.
    services::customers::search::fill_missing(db).await?;
    let Some((txn, changes, store_is_new)) = store::open(db, &files, settings, report).await? else { return Ok(None) };
    let total = files.iter().map(StoreFile::records).sum();
    let mut import = Import {
        txn,
        report,
        changes,
        settings,
        store_is_new,
        window_owners: HashMap::new(),
        changed_terms: Vec::new(),
        done: 0,
        total,
    };
    spellings::unify(&mut import, &mut files).await?;
    let named = files.iter().flat_map(|file| &file.usage_windows).filter_map(|window| window.subscription.clone());
    import.window_owners = named.map(|code| (code, None)).collect();
    apply_lists(&mut import, files).await?;

    let writes = import.writes();
    let Import { mut txn, report, changes, .. } = import;
    if writes && !changes.is_empty() {
        txn.emit(
            txn.store_id(),
            EventType::StoreImported,
            json!({ "code": txn.store.code, "counts": changes.counts_as_json() }),
        );
        txn.commit().await?;
        if total > ANALYZE_AFTER
            && let Err(cause) = db.analyze(&imported_tables()).await
        {
            report.warn("database", format!("the import is done, but ANALYZE failed: {cause}"));
        }
    }
    Ok(report.is_clean().then_some(changes))
}

async fn apply_lists(import: &mut Import<'_>, mut files: Vec<StoreFile>) -> Result<()> {
    let known = KnownRecords::apply(import, &mut files).await?;
    let mut used = BTreeSet::new();
    for list in FileList::all() {
        match list {
            // `KnownRecords::apply` has imported these, because the other lists refer to them.
            FileList::Products
            | FileList::Packages
            | FileList::PricePlans
            | FileList::Coupons
            | FileList::Customers => {}
            FileList::Subscriptions => used.extend(subscriptions::apply(import, &known, &mut files).await?),
            FileList::Grants => grants::apply(import, &known, &mut files).await?,
            FileList::UsageWindows => used.extend(usage::apply(import, &known, &mut files).await?),
            // `usage::apply` imports these together with their windows.
            FileList::UsageEvents | FileList::UsageKeys => {}
        }
    }
    known.mark_in_use(import, used).await
}
