//! Imports products, packages, prices, price plans and coupons, and holds all that a subscription can refer to.

use std::collections::{BTreeSet, HashMap};

use base::{
    check::Check,
    error::{Error, Result},
};
use billing::tariff::Tariffs;
use entity::{
    Coupon, Customer, Kind, Package, PackageItem, Price, PricePlan, Product,
    subscription::PriceRef,
    value::{Currency, Id},
};
use services::{
    catalog::{
        meters, package, price, price_plan,
        succession::{self, Superseded},
    },
    records::{edit::Editable, naming},
};
use storage::Filter;

use super::{
    Import, coupons, customers,
    staging::{Staged, StagedRow, common_fields, take},
};
use crate::file::{ItemRecord, Overlay, PlanRecord, StoreFile};

/// The staged records that imported subscriptions are resolved against.
pub struct Catalog {
    pub customers: Staged<Customer>,
    pub tariffs: Tariffs,
    pub products: Staged<Product>,
    pub packages: Staged<Package>,
    pub prices: Staged<Price>,
    pub coupons: Staged<Coupon>,
    plans: Staged<PricePlan>,
}

/// Stages all of the store's existing rows of one table.
pub async fn all<M: Editable>(import: &Import<'_>) -> Result<Staged<M>> {
    Ok(Staged::new(import.txn.conn().all(import.txn.store_id(), &Filter::all()).await?))
}

impl Catalog {
    pub async fn apply(import: &mut Import<'_>, files: &mut [StoreFile]) -> Result<Self> {
        let products = products(import, files).await?;
        let (packages, items) = packages(import, files, &products).await?;
        let prices = prices(import, files, &packages).await?;
        let customers = customers::apply(import, files).await?;
        let mut plans = all::<PricePlan>(import).await?;
        for (mut record, partial) in take(files, |file| &mut file.price_plans) {
            plans.stage(import, common_fields!(record, partial), |slot, overlay| {
                apply_plan(&mut slot.row, overlay, record, &products, &customers)
            });
        }
        for ((place, code, message), _) in take(files, |file| &mut file.missing_plans) {
            if plans.id_of("", &code).is_err() {
                import.report.error(&place, message);
            }
        }
        plans.check(import, |_, _| {});
        check_successors(import, &mut plans);
        plans.write(import).await?;
        let coupons = coupons::apply(import, files, &packages, &products).await?;
        check_meters(import, &products, &items, &prices, &plans);
        let tariffs = Tariffs::of(prices.rows(), packages.rows(), plans.rows(), products.rows());
        Ok(Self { customers, tariffs, products, packages, prices, coupons, plans })
    }

    /// Sets `in_use` on the prices and plans that imported subscriptions use, writing only those that lacked it.
    pub async fn mark_in_use(&mut self, import: &mut Import<'_>, used: BTreeSet<PriceRef>) -> Result<()> {
        let (mut prices, mut plans) = (Vec::new(), Vec::new());
        for price_ref in &self.tariffs.with_usage_plans(used) {
            match price_ref {
                PriceRef::Price(code) => prices.extend(self.prices.get_mut(code).map(|slot| slot.row.clone())),
                PriceRef::PricePlan(code) => plans.extend(self.plans.get_mut(code).map(|slot| slot.row.clone())),
            }
        }
        prices.retain_mut(|price| !std::mem::replace(&mut price.in_use, true));
        plans.retain_mut(|plan| !std::mem::replace(&mut plan.in_use, true));
        if import.writes() {
            import.txn.put_all(&prices).await?;
            import.txn.put_all(&plans).await?;
        }
        Ok(())
    }
}

/// Assigns product or package numbers. A new record without a number gets one higher than any in the store or files.
struct Numbers {
    /// The code of the record that has each number.
    holders: HashMap<i32, String>,
    highest: i32,
}

impl Numbers {
    fn new<'a>(held: impl Iterator<Item = (i32, &'a String)>, given: impl Iterator<Item = Option<i32>>) -> Self {
        let holders: HashMap<i32, String> = held.map(|(number, code)| (number, code.clone())).collect();
        Self { highest: holders.keys().copied().chain(given.flatten()).max().unwrap_or(0), holders }
    }

    fn assign<M: Editable>(&mut self, slot: &mut i32, code: &str, given: Option<i32>, overlay: &mut Overlay) {
        if !overlay.is_new {
            if given.is_some_and(|given| given != *slot) {
                overlay.check.invalid("number", format!("is {slot} in the store, and a number never changes"));
            }
            return;
        }
        *slot = given.unwrap_or_else(|| self.highest.saturating_add(1));
        self.highest = self.highest.max(*slot);
        if let Some(holder) = self.holders.insert(*slot, code.to_owned()) {
            naming::number_is_taken(&mut overlay.check, M::KIND, *slot, &holder);
        }
    }
}

async fn products(import: &mut Import<'_>, files: &mut [StoreFile]) -> Result<Staged<Product>> {
    let mut products = all::<Product>(import).await?;
    let given = files.iter().flat_map(|file| &file.products).map(|record| record.number);
    let mut numbers = Numbers::new(products.rows().map(|row| (row.number, &row.code)), given);
    for (mut record, partial) in take(files, |file| &mut file.products) {
        products.stage(import, common_fields!(record, partial), |StagedRow { row, .. }, overlay| {
            numbers.assign::<Product>(&mut row.number, &row.code, record.number, overlay);
            record.apply(row, overlay);
        });
    }
    products.check(import, |_, _| {});
    for slot in &products.slots {
        if let Some((old, place)) = slot.old.as_ref().zip(slot.place.as_ref()) {
            match meters::check_change(&mut import.txn, old, &slot.row).await {
                refusal @ Err(Error::Refused(_)) => drop(import.report.checked(place, refusal)),
                other => other?,
            }
        }
    }
    products.write(import).await.map(|()| products)
}

async fn packages(
    import: &mut Import<'_>,
    files: &mut [StoreFile],
    products: &Staged<Product>,
) -> Result<(Staged<Package>, Vec<PackageItem>)> {
    let mut packages = all::<Package>(import).await?;
    let given = files.iter().flat_map(|file| &file.packages).map(|record| record.number);
    let mut numbers = Numbers::new(packages.rows().map(|row| (row.number, &row.code)), given);
    let mut stored = package::items(import.txn.conn(), import.txn.store_id(), &Filter::all()).await?;
    let mut items = HashMap::new();
    let mut parents = Vec::new();
    for (mut record, partial) in take(files, |file| &mut file.packages) {
        packages.stage(import, common_fields!(record, partial), |StagedRow { row, .. }, overlay| {
            numbers.assign::<Package>(&mut row.number, &row.code, record.number, overlay);
            if let Some(old) = stored.get(&row.id).filter(|_| record.initial_items) {
                items.insert(row.id, with_first_limits(old, record.items.as_deref().unwrap_or_default(), products));
            }
            let listed = record.items.take().filter(|_| overlay.is_new || !record.initial_items);
            if listed.is_some() || !partial {
                let mut rows = item_rows(row, listed.unwrap_or_default(), overlay, products);
                if let Some(old) = stored.get(&row.id).filter(|_| partial) {
                    package::keep_limits(&mut rows, old);
                }
                items.insert(row.id, rows);
            }
            if record.parent.is_some() || record.if_unlinked.is_some() || !partial {
                parents.push((row.code.clone(), record.parent.take(), record.if_unlinked.take()));
            }
            record.apply(row, overlay);
        });
    }
    // Parents are linked last, because a package may come before its parent in the file.
    for (code, parent, if_unlinked) in parents {
        let parent = parent.map(|parent| packages.id_of("parent", &parent)).transpose();
        let Some(slot) = packages.get_mut(&code) else { continue };
        slot.row.parent_id = match (parent, if_unlinked) {
            (Err(_), Some(metadata)) => {
                Overlay::new(true, false).metadata(&mut slot.row.metadata, Some(metadata));
                None
            }
            (parent, _) => import.report.checked(slot.place.as_deref().unwrap_or_default(), parent).flatten(),
        };
    }
    let cyclic = package::own_ancestors(&packages.rows().filter_map(|row| Some((row.id, row.parent_id?))).collect());
    packages.check(import, |slot, check| {
        if cyclic.contains(&slot.row.id) {
            package::is_own_ancestor(check);
        }
    });

    let stored_items = |id: &Id<Package>| stored.get(id).map_or(&[][..], Vec::as_slice);
    items.retain(|id, new: &mut Vec<PackageItem>| stored_items(id) != new);
    let codes = products.rows().map(|row| (row.id, row.code.as_str())).collect();
    for slot in &mut packages.slots {
        let Some(new) = items.get(&slot.row.id).map(|new| show_items(new, &codes)) else { continue };
        let old = slot.old.as_ref().map(|old| format!("{} -> ", show_items(stored_items(&old.id), &codes)));
        slot.other_changes.push(format!("items: {}{new}", old.unwrap_or_default()));
    }
    packages.write(import).await?;
    if import.writes() && !items.is_empty() {
        import.txn.delete::<PackageItem>(&package::items_of(items.keys().copied())).await?;
        import.txn.put_all(&Vec::from_iter(items.values().flatten().cloned())).await?;
    }
    stored.extend(items);
    Ok((packages, stored.into_values().flatten().collect()))
}

/// A package's stored items, in which those that have no limit yet get the one that `given` has for their product.
fn with_first_limits(stored: &[PackageItem], given: &[ItemRecord], products: &Staged<Product>) -> Vec<PackageItem> {
    let limit_of = |item: &PackageItem| {
        let is_same = |record: &&ItemRecord| {
            record
                .product
                .as_ref()
                .and_then(|code| products.get(code))
                .is_some_and(|slot| slot.row.id == item.product_id)
        };
        given.iter().find(is_same).filter(|_| !item.unlimited)?.limit.clone()
    };
    stored
        .iter()
        .map(|item| PackageItem { limit: item.limit.clone().or_else(|| limit_of(item)), ..item.clone() })
        .collect()
}

fn check_meters(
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

fn item_rows(
    package: &Package,
    items: Vec<ItemRecord>,
    overlay: &mut Overlay,
    products: &Staged<Product>,
) -> Vec<PackageItem> {
    package::item_rows(
        package,
        items.into_iter().map(ItemRecord::into_new_item).collect(),
        &mut overlay.check,
        |field, code| products.id_of(field, code),
    )
}

fn show_items(items: &[PackageItem], codes: &HashMap<Id<Product>, &str>) -> String {
    let show = |item: &PackageItem| {
        let words = [codes.get(&item.product_id).copied(), item.variant.as_deref(), item.size.as_deref()];
        let limit = match (&item.limit, item.unlimited) {
            (_, true) => " (unlimited)".to_owned(),
            (limit, _) => limit.iter().map(|limit| format!(" (limit {limit})")).collect(),
        };
        let fixed = if item.per_quantity { "" } else { " (not per quantity)" };
        format!("{} x {}{limit}{fixed}", item.quantity, Vec::from_iter(words.into_iter().flatten()).join(" "))
    };
    format!("[{}]", Vec::from_iter(items.iter().map(show)).join(", "))
}

async fn prices(import: &mut Import<'_>, files: &mut [StoreFile], packages: &Staged<Package>) -> Result<Staged<Price>> {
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
    prices.write(import).await.map(|()| prices)
}

fn apply_plan(
    row: &mut PricePlan,
    overlay: &mut Overlay,
    mut record: PlanRecord,
    products: &Staged<Product>,
    customers: &Staged<Customer>,
) {
    let product = overlay.need("product", record.product.take());
    let product =
        product.and_then(|code| overlay.check.keep(products.id_of("product", &code)).and(products.get(&code)));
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
