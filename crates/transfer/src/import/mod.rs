//! Imports store files in one transaction. Records are matched by code, and are added or updated but never deleted.

mod billing_state;
mod catalog;
mod changes;
mod charges;
mod coupons;
mod customers;
mod grants;
mod history;
mod mirrors;
mod spellings;
mod staging;
mod subscriptions;
mod usage;

use std::collections::HashMap;

use base::{
    boxed,
    check::Check,
    error::{Error, Reason, Result},
};
use entity::{
    Customer, EventType, Store, Subscription, Table,
    value::{Id, Instant, quoted},
};
use serde_json::json;
use services::{access::Caller, catalog::store};
use storage::{Db, StoreTxn};

use self::{catalog::Catalog, staging::set_timestamps};
use crate::{
    Report,
    file::{StoreFile, StoreRecord},
};

pub use self::changes::Changes;

/// After an import of more records than this, run ANALYZE at once. The query planner's statistics would be too stale to
/// wait for the database to refresh them.
const ANALYZE_AFTER: usize = 1000;
const IMPORTED_TABLES: [Table; 16] = [
    Table::Store,
    Table::Product,
    Table::Package,
    Table::PackageItem,
    Table::Price,
    Table::PricePlan,
    Table::Customer,
    Table::Subscription,
    Table::HistoryEntry,
    Table::Charge,
    Table::Coupon,
    Table::CreditEntry,
    Table::Grant,
    Table::UsageWindow,
    Table::UsageEvent,
    Table::UsageKey,
];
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
    // Otherwise such a customer would count as changed.
    services::customers::search::fill_missing(db).await?;
    let Some((txn, changes, store_is_new)) = open_store(db, &files, settings, report).await? else { return Ok(None) };
    let total = files.iter().map(StoreFile::records).sum();
    let (window_owners, changed_terms) = Default::default();
    let mut import =
        Import { txn, report, changes, settings, store_is_new, window_owners, changed_terms, done: 0, total };
    spellings::unify(&mut import, &mut files).await?;
    let named = files.iter().flat_map(|file| &file.usage_windows).filter_map(|window| window.subscription.clone());
    import.window_owners = named.map(|code| (code, None)).collect();
    let mut catalog = Catalog::apply(&mut import, &mut files).await?;
    let mut used = subscriptions::apply(&mut import, &catalog, &mut files).await?;
    grants::apply(&mut import, &catalog, &mut files).await?;
    used.extend(usage::apply(&mut import, &catalog, files).await?);
    catalog.mark_in_use(&mut import, used).await?;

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
            && let Err(cause) = db.analyze(&IMPORTED_TABLES).await
        {
            report.warn("database", format!("the import is done, but ANALYZE failed: {cause}"));
        }
    }
    Ok(report.is_clean().then_some(changes))
}

/// The code of the store to import into: `chosen` if it is given, or else the code that all the files must agree on.
fn store_code(records: &[&StoreRecord], chosen: Option<&str>, report: &mut Report) -> Option<String> {
    let mut named = records.iter().filter_map(|record| Some((record.code.as_deref()?, &record.place)));
    let Some(code) = chosen.or_else(|| named.next().map(|(code, _)| code)) else {
        // Stay silent if there are errors already: a file that could not be read may have named the store.
        if report.is_clean() {
            report.error("import", "no file names its store; pass --store CODE");
        }
        return None;
    };
    if let Some((other, place)) = named.find(|(other, _)| chosen.is_none() && *other != code) {
        report.error(
            place,
            format!("is of the store {}, not {}; pass --store to merge them", quoted(other), quoted(code)),
        );
    }
    Some(code.to_owned())
}

/// Locks the store, creating it if needed, and applies the store settings from the files. The returned flag is true if
/// the store is new.
async fn open_store(
    db: &Db,
    files: &[StoreFile],
    settings: &Settings<'_>,
    report: &mut Report,
) -> Result<Option<(StoreTxn, Changes, bool)>> {
    let records: Vec<&StoreRecord> = files.iter().filter_map(|file| file.store.as_ref()).collect();
    let Some(code) = store_code(&records, settings.store, report) else { return Ok(None) };
    let mut check = Check::default();
    check.code("code", &code);
    let place = records.last().map_or("--store", |record| &record.place);
    if report.checked(if settings.store.is_some() { "--store" } else { place }, check.finish()).is_none() {
        return Ok(None);
    }
    let (mut txn, is_new) = lock_or_create(db, &code).await?;
    let before = txn.store.clone();
    let mut check = Check::default();
    let row = &mut txn.store;
    for record in &records {
        (*record).clone().apply(row);
        if is_new {
            row.clock = record.clock.or(row.clock);
            if record.clock.is_some() && record.code.as_ref().is_some_and(|own| *own != code) {
                report.warn(
                    &record.place,
                    "has a `clock`, so the new store is a sandbox, in which nothing renews by itself",
                );
            }
        } else if record.clock.is_some() && record.clock != row.clock {
            report.warn(&record.place, "`clock` applies only to a new store, and was not changed");
        }
    }
    let times = records.iter().fold((None, None), |(created, updated), record| {
        (record.created_at.or(created), record.updated_at.or(updated))
    });
    set_timestamps(row, (!is_new).then_some(&before), times, Instant::now());
    store::check(row, &mut check);
    report.checked(place, check.finish());
    let mut changes = Changes::new(code, settings.dry_run);
    changes.note::<Store>(is_new, &before, row, Vec::new());
    store::reschedule_trials(&mut txn, &before).await?;
    Ok(Some((txn, changes, is_new)))
}

/// Begins a transaction on the store with this code, creating the store if needed. The flag is true if it was created.
async fn lock_or_create(db: &Db, code: &str) -> Result<(StoreTxn, bool)> {
    let actor = Caller::command_line().actor;
    loop {
        if let Some(store) = db.conn().store_by_code(code).await?
            && let Some(txn) = StoreTxn::begin(db, store.id, &actor).await?
        {
            return Ok((txn, false));
        }
        match StoreTxn::create(db, Store { code: code.to_owned(), name: code.to_owned(), ..store::blank() }, &actor)
            .await
        {
            // Another process created the store after our lookup, so loop again and lock that one.
            Err(Error::Refused(faults)) if faults.iter().all(|fault| fault.reason == Reason::AlreadyExists) => {}
            created => return Ok((created?, true)),
        }
    }
}
