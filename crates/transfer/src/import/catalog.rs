//! Imports products, prices and price plans, and checks that they fit the products' meters.

use std::collections::HashMap;

use base::{
    check::Check,
    error::{Error, Result},
};
use entity::{
    Customer, Kind, Package, PackageItem, Price, PricePlan, Product,
    value::{Currency, Id},
};
use services::catalog::{
    meters, price, price_plan,
    succession::{self, Superseded},
};

use super::{
    Import,
    numbers::Numbers,
    staging::{Staged, StagedRow, all, common_fields, take},
};
use crate::file::{Overlay, PlanRecord, StoreFile};

pub async fn products(import: &mut Import<'_>, files: &mut [StoreFile]) -> Result<Staged<Product>> {
    let mut products = all::<Product>(import).await?;
    let given = files.iter().flat_map(|file| &file.products).map(|record| record.number);
    let mut numbers = Numbers::new(products.rows().map(|row| (row.number, &row.code)), given);
    for (mut record, partial) in take(files, |file| &mut file.products) {
        products.stage(import, common_fields!(record, partial), |StagedRow { row, .. }, overlay| {
            numbers.assign(Kind::Product, &mut row.number, &row.code, record.number, overlay);
            record.apply(row, overlay);
        });
    }
    products.check(import, |_, _| {});
    for slot in &products.slots {
        if let Some((old, place)) = slot.old.as_ref().zip(slot.place.as_ref()) {
            match meters::check_change(&mut import.txn, old, &slot.row).await {
                refusal @ Err(Error::Refused(_)) => {
                    import.report.checked(place, refusal);
                }
                other => other?,
            }
        }
    }
    products.write(import).await?;
    Ok(products)
}

pub fn check_meters(
    import: &mut Import<'_>,
    products: &Staged<Product>,
    items: &[PackageItem],
    prices: &Staged<Price>,
    plans: &Staged<PricePlan>,
) {
    let parts = meters::Parts {
        products: products.rows().collect(),
        items: items.iter().collect(),
        prices: prices.rows().collect(),
        plans: plans.rows().collect(),
    };
    for fault in parts.faults() {
        let place = match fault.kind {
            Kind::Price => prices.get(fault.code).and_then(|slot| slot.place.as_deref()),
            _ => plans.get(fault.code).and_then(|slot| slot.place.as_deref()),
        };
        import.report.checked::<()>(place.unwrap_or("import"), Err(Error::invalid(fault.field, fault.message)));
    }
}

pub async fn prices(
    import: &mut Import<'_>,
    files: &mut [StoreFile],
    packages: &Staged<Package>,
) -> Result<Staged<Price>> {
    let mut prices = all::<Price>(import).await?;
    for (mut record, partial) in take(files, |file| &mut file.prices) {
        // The lookup fails only if the package has no code. That is already reported, so id 0 is never written.
        let package = packages.id_of("package", &record.package).unwrap_or(Id::new(0));
        prices.stage(import, common_fields!(record, partial), |slot, overlay| {
            slot.row.package_id = package;
            record.apply(&mut slot.row, overlay);
        });
    }
    let untouched = prices.slots.iter().filter(|slot| slot.place.is_none());
    let mut lists: HashMap<String, Currency> =
        untouched.map(|slot| (slot.row.price_list.clone(), slot.row.currency)).collect();
    prices.check(import, |StagedRow { row, .. }, check: &mut Check| {
        if price::currency_named(&row.price_list).is_none() {
            price::check_list_currency(check, row, *lists.entry(row.price_list.clone()).or_insert(row.currency));
        }
    });
    check_successors(import, &mut prices);
    prices.write(import).await?;
    Ok(prices)
}

pub async fn plans(
    import: &mut Import<'_>,
    files: &mut [StoreFile],
    products: &Staged<Product>,
    customers: &Staged<Customer>,
) -> Result<Staged<PricePlan>> {
    let mut plans = all::<PricePlan>(import).await?;
    for (mut record, partial) in take(files, |file| &mut file.price_plans) {
        plans.stage(import, common_fields!(record, partial), |slot, overlay| {
            apply_plan(&mut slot.row, overlay, record, products, customers)
        });
    }
    for ((place, code, message), _) in take(files, |file| &mut file.missing_plans) {
        if plans.get(&code).is_none() {
            import.report.error(&place, message);
        }
    }
    plans.check(import, |_, _| {});
    check_successors(import, &mut plans);
    plans.write(import).await?;
    Ok(plans)
}

fn apply_plan(
    row: &mut PricePlan,
    overlay: &mut Overlay,
    mut record: PlanRecord,
    products: &Staged<Product>,
    customers: &Staged<Customer>,
) {
    let product = overlay.need("product", record.product.take());
    let product = product.and_then(|code| {
        overlay.check.keep(products.id_of("product", &code))?;
        products.get(&code)
    });
    row.customer_id = record.customer.take().and_then(|code| overlay.check.keep(customers.id_of("customer", &code)));
    record.apply(row, overlay);
    if let Some(product) = product {
        price_plan::set_product(row, &product.row);
    }
}

/// Checks the successors that the files name, and freezes them.
fn check_successors<M: Superseded>(import: &mut Import<'_>, staged: &mut Staged<M>) {
    let mut successors = Vec::new();
    for slot in &staged.slots {
        let mut check = Check::default();
        succession::check_successor(&slot.row, |code| staged.get(code).map(|slot| &slot.row), &mut check);
        import.report.checked(slot.place.as_deref().unwrap_or("import"), check.finish());
        successors.extend(slot.row.successor().map(str::to_owned));
    }
    for code in successors {
        if let Some(slot) = staged.get_mut(&code)
            && slot.row.freeze()
        {
            slot.place.get_or_insert_with(|| "import".to_owned());
        }
    }
}
