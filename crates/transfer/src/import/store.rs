//! Finds or creates the store that an import goes into, and applies the files' settings to it.

use base::{
    check::Check,
    error::{Error, Reason, Result},
};
use entity::{
    Store,
    value::{Instant, quoted},
};
use services::{access::Caller, catalog::store};
use storage::{Db, StoreTxn};

use super::{Changes, Settings, staging::set_timestamps};
use crate::{
    Report,
    file::{StoreFile, StoreRecord},
};

/// The code of the store to import into: `chosen` if it is given, or else the code that all the files must agree on.
fn store_code(records: &[&StoreRecord], chosen: Option<&str>, report: &mut Report) -> Option<String> {
    if let Some(code) = chosen {
        return Some(code.to_owned());
    }
    let mut named = records.iter().filter_map(|record| Some((record.code.as_deref()?, &record.place)));
    let Some((code, _)) = named.next() else {
        // Stay silent if there are errors already: a file that could not be read may have named the store.
        if report.is_clean() {
            report.error("import", "no file names its store; pass --store CODE");
        }
        return None;
    };
    if let Some((other, place)) = named.find(|(other, _)| *other != code) {
        report.error(
            place,
            format!("is of the store {}, not {}; pass --store to merge them", quoted(other), quoted(code)),
        );
    }
    Some(code.to_owned())
}

/// Locks the store, creating it if needed, and applies the store settings from the files. The returned flag is true if
/// the store is new.
pub async fn open(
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
    let created_at = records.iter().rev().find_map(|record| record.created_at);
    let updated_at = records.iter().rev().find_map(|record| record.updated_at);
    let old = if is_new { None } else { Some(&before) };
    set_timestamps(row, old, (created_at, updated_at), Instant::now());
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
