//! Applies store files in one transaction: it matches on code, adds and updates, and never deletes.

mod catalog;
mod changes;
mod charges;
mod staging;
mod subscriptions;

use entity::{
    EventType, Store,
    value::{Instant, quoted},
};
use serde_json::json;

pub use self::changes::Changes;
use self::{catalog::Catalog, staging::set_timestamps};
use super::{
    Report,
    file::{StoreFile, StoreRecord},
};
use crate::{
    access::Caller,
    catalog::store,
    check::Check,
    db::{Db, StoreTxn},
    error::{Error, Reason, Result},
};

/// An import of more records than this leaves the planner's statistics too far out to wait for the database.
const ANALYZE_AFTER: usize = 1000;
/// How many records are looked up, checked and written at a time.
const CHUNK: usize = 2048;

pub struct Settings<'a> {
    /// The store's code, in place of what the files say.
    pub store: Option<&'a str>,
    pub dry_run: bool,
    /// Told the records done and their total.
    pub progress: &'a (dyn Fn(usize, usize) + Sync),
}

struct Import<'a> {
    txn: StoreTxn,
    report: &'a mut Report,
    changes: Changes,
    settings: &'a Settings<'a>,
    /// If so, there is nothing to look up.
    store_is_new: bool,
    done: usize,
    total: usize,
}

impl Import<'_> {
    /// After an error, checking goes on but nothing more is written.
    fn writes(&self) -> bool {
        !self.settings.dry_run && self.report.is_clean()
    }

    fn advance(&mut self, records: usize) {
        self.done += records;
        (self.settings.progress)(self.done, self.total);
    }
}

/// Gives `None`, and writes nothing, if the report has errors.
pub async fn import(
    db: &Db,
    mut files: Vec<StoreFile>,
    settings: &Settings<'_>,
    report: &mut Report,
) -> Result<Option<Changes>> {
    let Some((txn, changes, store_is_new)) = open_store(db, &files, settings, report).await? else { return Ok(None) };
    let total = files.iter().map(StoreFile::records).sum();
    let mut import = Import { txn, report, changes, settings, store_is_new, done: 0, total };
    let mut catalog = Catalog::apply(&mut import, &mut files).await?;
    let used = subscriptions::apply(&mut import, &catalog, files).await?;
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
            && let Err(cause) = db.analyze().await
        {
            report.warn("database", format!("the import is done, but ANALYZE failed: {cause}"));
        }
    }
    Ok(report.is_clean().then_some(changes))
}

fn store_code(records: &[&StoreRecord], chosen: Option<&str>, report: &mut Report) -> Option<String> {
    let mut named = records.iter().filter_map(|record| Some((record.code.as_deref()?, &record.place)));
    let Some(code) = chosen.or_else(|| named.next().map(|(code, _)| code)) else {
        // A file that could not be read may well have named one.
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

/// Locks the store, which is made if need be, and applies the settings that the files give.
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
    let (before, mut check) = (txn.store.clone(), Check::default());
    let row = &mut txn.store;
    for record in &records {
        (*record).clone().apply(row);
        if is_new {
            row.clock = record.clock.or(row.clock);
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
    Ok(Some((txn, changes, is_new)))
}

/// Also says whether the store is new.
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
            // Another process made it meanwhile.
            Err(Error::Refused(faults)) if faults.iter().all(|fault| fault.reason == Reason::AlreadyExists) => {}
            created => return Ok((created?, true)),
        }
    }
}
