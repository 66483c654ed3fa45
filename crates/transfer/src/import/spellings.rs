//! Makes codes that differ only in Unicode form the same. An é may be one character or two, depending on the system that
//! saved the file, and the store's spelling is the one that is kept.

use std::collections::{BTreeSet, HashMap};

use base::error::Result;
use entity::{Coded, Coupon, Customer, Grant, Kind, Package, Price, PricePlan, Product, Subscription, value::quoted};
use storage::Filter;
use unicode_normalization::UnicodeNormalization;

use super::{CHUNK, Import};
use crate::{
    Report,
    file::{FileList, StoreFile},
};

pub async fn unify(import: &mut Import<'_>, files: &mut [StoreFile]) -> Result<()> {
    for list in FileList::all() {
        match list {
            FileList::Products => unify_kind::<Product>(import, files).await?,
            FileList::Packages => {
                unify_kind::<Package>(import, files).await?;
                // A derived code contains the package's code, so that must have its final spelling first.
                for price in files.iter_mut().flat_map(|file| &mut file.prices) {
                    if price.code.is_none() {
                        price.code = Some(price.derived_code());
                    }
                }
                unify_kind::<Price>(import, files).await?;
            }
            FileList::PricePlans => unify_kind::<PricePlan>(import, files).await?,
            FileList::Coupons => unify_kind::<Coupon>(import, files).await?,
            FileList::Customers => unify_kind::<Customer>(import, files).await?,
            FileList::Subscriptions => unify_kind::<Subscription>(import, files).await?,
            FileList::Grants => unify_kind::<Grant>(import, files).await?,
            // These have no codes of their own.
            FileList::UsageWindows | FileList::UsageEvents | FileList::UsageKeys => {}
        }
    }
    Ok(())
}

async fn unify_kind<M: Coded>(import: &mut Import<'_>, files: &mut [StoreFile]) -> Result<()> {
    let found = find_codes(files, M::KIND);
    if found.forms.is_empty() {
        return Ok(());
    }
    let mut stored = Vec::new();
    if !import.store_is_new {
        for codes in Vec::from_iter(found.forms.iter().map(String::as_str)).chunks(CHUNK) {
            let rows: Vec<M> = import.txn.conn().by_codes(import.txn.store_id(), codes, &Filter::all()).await?;
            stored.extend(rows.iter().map(|row| row.code().to_owned()));
        }
    }
    respell(files, M::KIND, stored, &found.own, import.report);
    Ok(())
}

/// The codes of one kind of record that the files hold. An ASCII code has only one form, and is left out.
#[derive(Default)]
struct FoundCodes {
    /// Each code as it is written, composed and decomposed.
    forms: BTreeSet<String>,
    /// The codes that store files give to their own records.
    own: Vec<String>,
}

fn find_codes(files: &mut [StoreFile], kind: Kind) -> FoundCodes {
    let mut found = FoundCodes::default();
    for file in files {
        let is_whole = !file.partial;
        file.visit_codes(kind, &mut |code, is_own| {
            if code.is_ascii() {
                return;
            }
            found.forms.extend([code.clone(), code.nfc().collect(), code.nfd().collect()]);
            if is_own && is_whole {
                found.own.push(code.clone());
            }
        });
    }
    found
}

/// Gives each code one spelling: the stored one, or else a record's own, or else the first that appears.
fn respell(files: &mut [StoreFile], kind: Kind, stored: Vec<String>, own: &[String], report: &mut Report) {
    let mut fixed = stored;
    // The API compares codes by their bytes, so a store and its export may have both forms, which then stay two records.
    let mut first_own = HashMap::<String, &String>::new();
    for code in own {
        let first = *first_own.entry(code.nfc().collect()).or_insert(code);
        if first != code {
            let message = format!("{} is written in two Unicode forms, which stay two {}s", quoted(code), kind.noun());
            report.warn("import", message);
            fixed.extend([first.clone(), code.clone()]);
        }
    }
    let mut spellings = HashMap::<String, String>::new();
    for code in fixed.iter().chain(own) {
        spellings.entry(code.nfc().collect()).or_insert_with(|| code.clone());
    }
    let fixed = BTreeSet::from_iter(fixed);
    for file in files {
        file.visit_codes(kind, &mut |code, _| {
            if !code.is_ascii() && !fixed.contains(code) {
                *code = spellings.entry(code.nfc().collect()).or_insert_with(|| code.clone()).clone();
            }
        });
    }
}
