//! Makes codes that differ only in Unicode form the same. An é may be one character or two, depending on the system that
//! saved the file, and the store's spelling is the one that is kept.

use std::collections::{BTreeSet, HashMap};

use base::error::Result;
use entity::{Coded, Coupon, Customer, Grant, Kind, Package, Price, PricePlan, Product, Subscription, value::quoted};
use storage::Filter;
use unicode_normalization::UnicodeNormalization;

use super::{CHUNK, Import};
use crate::file::StoreFile;

pub async fn unify(import: &mut Import<'_>, files: &mut [StoreFile]) -> Result<()> {
    unify_kind::<Product>(import, files).await?;
    unify_kind::<Package>(import, files).await?;
    // A derived code holds its package's, so it is derived only now.
    for price in files.iter_mut().flat_map(|file| &mut file.prices) {
        price.code = price.code.take().or_else(|| Some(price.derived_code()));
    }
    unify_kind::<Price>(import, files).await?;
    unify_kind::<PricePlan>(import, files).await?;
    unify_kind::<Coupon>(import, files).await?;
    unify_kind::<Customer>(import, files).await?;
    unify_kind::<Subscription>(import, files).await?;
    unify_kind::<Grant>(import, files).await
}

async fn unify_kind<M: Coded>(import: &mut Import<'_>, files: &mut [StoreFile]) -> Result<()> {
    let (mut forms, mut own) = (BTreeSet::new(), Vec::new());
    for file in files.iter_mut() {
        let is_whole = !file.partial;
        visit(file, M::KIND, &mut |code, is_own| {
            forms.extend([code.clone(), code.nfc().collect(), code.nfd().collect()]);
            own.extend((is_own && is_whole).then(|| code.clone()));
        });
    }
    let mut fixed = Vec::new();
    for codes in Vec::from_iter(forms.iter().map(String::as_str)).chunks(CHUNK).filter(|_| !import.store_is_new) {
        let rows: Vec<M> = import.txn.conn().by_codes(import.txn.store_id(), codes, &Filter::all()).await?;
        fixed.extend(rows.iter().map(|row| row.code().to_owned()));
    }
    // The API compares codes by their bytes, so a store and its export may have both forms, which then stay two records.
    let mut first_own = HashMap::<String, &String>::new();
    for code in &own {
        let first = *first_own.entry(code.nfc().collect()).or_insert(code);
        if first != code {
            let message =
                format!("{} is written in two Unicode forms, which stay two {}s", quoted(code), M::KIND.noun());
            import.report.warn("import", message);
            fixed.extend([first.clone(), code.clone()]);
        }
    }
    let mut spellings = HashMap::<String, String>::new();
    for code in fixed.iter().chain(&own) {
        spellings.entry(code.nfc().collect()).or_insert_with(|| code.clone());
    }
    let fixed = BTreeSet::from_iter(fixed);
    for file in files.iter_mut().filter(|_| !forms.is_empty()) {
        visit(file, M::KIND, &mut |code, _| {
            if !fixed.contains(code) {
                *code = spellings.entry(code.nfc().collect()).or_insert_with(|| code.clone()).clone();
            }
        });
    }
    Ok(())
}

/// Calls `each` with every code of this kind that is not ASCII, and with whether it is a record's own or a reference.
fn visit(file: &mut StoreFile, kind: Kind, each: &mut (dyn FnMut(&mut String, bool) + Send)) {
    let mut see = |of: Kind, is_own: bool, codes: &mut dyn Iterator<Item = &mut String>| {
        codes.filter(|code| of == kind && !code.is_ascii()).for_each(|code| each(code, is_own));
    };
    for product in &mut file.products {
        see(Kind::Product, true, &mut product.code.iter_mut());
    }
    for package in &mut file.packages {
        see(Kind::Package, true, &mut package.code.iter_mut());
        see(Kind::Package, false, &mut package.parent.iter_mut());
        see(Kind::Product, false, &mut package.items.iter_mut().flatten().flat_map(|item| &mut item.product));
    }
    for price in &mut file.prices {
        see(Kind::Price, true, &mut price.code.iter_mut());
        see(Kind::Price, false, &mut price.successor.iter_mut());
        see(Kind::Package, false, &mut [&mut price.package].into_iter());
        see(Kind::PricePlan, false, &mut price.usage_plans.iter_mut().flatten());
    }
    for plan in &mut file.price_plans {
        see(Kind::PricePlan, true, &mut plan.code.iter_mut());
        see(Kind::PricePlan, false, &mut plan.successor.iter_mut());
        see(Kind::Product, false, &mut plan.product.iter_mut());
        see(Kind::Customer, false, &mut plan.customer.iter_mut());
    }
    for coupon in &mut file.coupons {
        see(Kind::Coupon, true, &mut coupon.code.iter_mut());
        see(Kind::Package, false, &mut coupon.packages.iter_mut().flatten());
        see(Kind::Product, false, &mut coupon.products.iter_mut().flatten());
    }
    for customer in &mut file.customers {
        see(Kind::Customer, true, &mut customer.code.iter_mut());
        see(Kind::Coupon, false, &mut customer.redeemed_coupons.iter_mut().flatten());
    }
    for sub in &mut file.subscriptions {
        see(Kind::Subscription, true, &mut sub.code.iter_mut());
        see(Kind::Customer, false, &mut sub.customer.iter_mut());
        see(
            Kind::Price,
            false,
            &mut sub.price.iter_mut().chain(sub.pending_change.iter_mut().flat_map(|terms| &mut terms.price)),
        );
        let pending = sub.pending_change.iter_mut().flat_map(|terms| &mut terms.items);
        see(
            Kind::PricePlan,
            false,
            &mut sub.items.iter_mut().flatten().chain(pending).map(|item| &mut item.price_plan),
        );
    }
    for grant in &mut file.grants {
        see(Kind::Grant, true, &mut grant.code.iter_mut());
        see(Kind::Customer, false, &mut grant.customer.iter_mut());
        see(Kind::Product, false, &mut grant.product.iter_mut());
    }
    for window in &mut file.usage_windows {
        see(Kind::Customer, false, &mut [&mut window.customer].into_iter());
        see(Kind::Product, false, &mut [&mut window.product].into_iter());
        see(Kind::Subscription, false, &mut window.subscription.iter_mut());
    }
}
