//! Imports coupons.

use std::collections::HashMap;

use base::error::Result;
use entity::{Coupon, Package, Product, value::quoted};
use services::{catalog::coupon, records::naming};

use super::{
    Import,
    catalog::all,
    staging::{Staged, StagedRow, common_fields, take},
};
use crate::file::StoreFile;

pub async fn apply(
    import: &mut Import<'_>,
    files: &mut [StoreFile],
    packages: &Staged<Package>,
    products: &Staged<Product>,
) -> Result<Staged<Coupon>> {
    let mut coupons = all::<Coupon>(import).await?;
    for (mut record, partial) in take(files, |file| &mut file.coupons) {
        // What a coupon names may have been deleted since, so an export can hold such a code.
        let unknown_packages = record.packages.iter().flatten().filter(|code| packages.get(code).is_none());
        for code in unknown_packages.chain(record.products.iter().flatten().filter(|code| products.get(code).is_none()))
        {
            import.report.warn(&record.place, format!("is for {}, which the store does not have", quoted(code)));
        }
        coupons.stage(import, common_fields!(record, partial), |StagedRow { row, old, .. }, overlay| {
            record.apply(row, overlay);
            // Stripe's terms are frozen there, so a later import can only reveal more of them, which is allowed.
            let is_fuller =
                |old: &&mut Box<Coupon>| old.products != row.products || old.amounts_off.len() != row.amounts_off.len();
            if let Some(old) = old.as_mut().filter(|old| partial && is_fuller(old)) {
                old.times_redeemed = 0;
            }
        });
    }
    let mut holders = HashMap::new();
    for row in coupons.rows() {
        holders.entry(naming::fold(&row.code)).or_insert_with(|| row.code.clone());
    }
    coupons.check(import, |StagedRow { row, .. }, check| {
        if let Some(holder) = holders.get(&row.code_folded).filter(|holder| **holder != row.code) {
            coupon::code_is_taken(check, holder);
        }
    });
    coupons.write(import).await.map(|()| coupons)
}
