//! Imports coupons.

use std::collections::HashMap;

use base::error::Result;
use entity::{Coupon, Package, Product, value::quoted};
use services::{catalog::coupon, records::naming};

use super::{
    Import,
    staging::{Staged, StagedRow, all, common_fields, take},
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
        let unknown_products = record.products.iter().flatten().filter(|code| products.get(code).is_none());
        for code in unknown_packages.chain(unknown_products) {
            import.report.warn(&record.place, format!("is for {}, which the store does not have", quoted(code)));
        }
        coupons.stage(import, common_fields!(record, partial), |StagedRow { row, old, .. }, overlay| {
            record.apply(row, overlay);
            // A coupon's terms cannot change in Stripe, so a difference means that this import shows more of them.
            // Treat the stored coupon as never redeemed, so that the check allows the change.
            if partial
                && let Some(old) = old
                && (old.products != row.products || old.amounts_off.len() != row.amounts_off.len())
            {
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
    coupons.write(import).await?;
    Ok(coupons)
}
