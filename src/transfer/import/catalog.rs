//! Applies products, packages, prices, customers and plans: all that subscriptions refer to.

use std::collections::{BTreeSet, HashMap};

use entity::{
    Customer, Package, PackageItem, Price, PricePlan, Product,
    package::{Audience, Registration},
    price_plan::PricePlanStatus,
    subscription::Term,
    value::{Currency, Decimal, Id, Json},
};

use super::{
    Import,
    staging::{Heading, Overlay, Slot, Staged},
};
use crate::{
    billing::tariff::Tariffs,
    catalog::{
        edit::Editable,
        naming,
        package::{self, NewItem},
        price,
    },
    check::Check,
    db::Filter,
    error::Result,
    transfer::file::{ItemRecord, PackageRecord, PlanRecord, PriceRecord, StoreFile},
};

/// Takes the fields that every record has.
macro_rules! heading {
    ($record:ident, $partial:expr) => {
        Heading {
            code: $record.code.take(),
            place: std::mem::take(&mut $record.place),
            times: ($record.created_at, $record.updated_at),
            partial: $partial,
        }
    };
}

/// Takes one list out of each file, with whether that file is partial.
fn take<R>(files: &mut [StoreFile], list: impl Fn(&mut StoreFile) -> &mut Vec<R>) -> impl Iterator<Item = (R, bool)> {
    files.iter_mut().flat_map(move |file| std::mem::take(list(file)).into_iter().zip(std::iter::repeat(file.partial)))
}

pub struct Catalog {
    pub customers: Staged<Customer>,
    pub tariffs: Tariffs,
    prices: Staged<Price>,
    plans: Staged<PricePlan>,
}

async fn all<M: Editable>(import: &Import<'_>) -> Result<Staged<M>> {
    Ok(Staged::new(import.txn.conn().all(import.txn.store_id(), &Filter::all()).await?))
}

impl Catalog {
    pub async fn apply(import: &mut Import<'_>, files: &mut [StoreFile]) -> Result<Self> {
        let products = products(import, files).await?;
        let packages = packages(import, files, &products).await?;
        let prices = prices(import, files, &packages).await?;
        let customers = customers(import, files).await?;
        let mut plans = all::<PricePlan>(import).await?;
        for (mut record, partial) in take(files, |file| &mut file.price_plans) {
            plans.describe(import, heading!(record, partial), |slot, over| {
                fill_plan(&mut slot.row, over, record, &products, &customers)
            });
        }
        for ((place, code, message), _) in take(files, |file| &mut file.missing_plans) {
            if plans.id_of("", &code).is_err() {
                import.report.error(&place, message);
            }
        }
        plans.check(import, |_, _| {});
        plans.write(import).await?;
        let tariffs = Tariffs::of(prices.rows(), packages.rows(), plans.rows(), products.rows());
        Ok(Self { customers, tariffs, prices, plans })
    }

    pub async fn mark_in_use(&mut self, import: &mut Import<'_>, used: BTreeSet<Term>) -> Result<()> {
        let (mut prices, mut plans) = (Vec::new(), Vec::new());
        for term in &used {
            match term {
                Term::Price(code) => prices.extend(self.prices.get_mut(code).map(|slot| slot.row.clone())),
                Term::PricePlan(code) => plans.extend(self.plans.get_mut(code).map(|slot| slot.row.clone())),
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

/// Gives out the numbers of one type, above all that the store and the files hold.
struct Numbers {
    holders: HashMap<i32, String>,
    highest: i32,
}

impl Numbers {
    fn new<'a>(held: impl Iterator<Item = (i32, &'a String)>, given: impl Iterator<Item = Option<i32>>) -> Self {
        let holders: HashMap<i32, String> = held.map(|(number, code)| (number, code.clone())).collect();
        Self { highest: holders.keys().copied().chain(given.flatten()).max().unwrap_or(0), holders }
    }

    fn assign<M: Editable>(&mut self, slot: &mut i32, code: &str, given: Option<i32>, over: &mut Overlay) {
        if !over.is_new {
            if given.is_some_and(|given| given != *slot) {
                over.check.invalid("number", format!("is {slot} in the store, and a number never changes"));
            }
            return;
        }
        *slot = given.unwrap_or_else(|| self.highest.saturating_add(1));
        self.highest = self.highest.max(*slot);
        if let Some(holder) = self.holders.insert(*slot, code.to_owned()) {
            naming::number_is_taken(&mut over.check, M::KIND, *slot, &holder);
        }
    }
}

async fn products(import: &mut Import<'_>, files: &mut [StoreFile]) -> Result<Staged<Product>> {
    let mut products = all::<Product>(import).await?;
    let given = files.iter().flat_map(|file| &file.products).map(|record| record.number);
    let mut numbers = Numbers::new(products.rows().map(|row| (row.number, &row.code)), given);
    for (mut record, partial) in take(files, |file| &mut file.products) {
        products.describe(import, heading!(record, partial), |Slot { row, .. }, over| {
            numbers.assign::<Product>(&mut row.number, &row.code, record.number, over);
            over.name(&mut row.name, record.name, &row.code);
            over.optional(&mut row.description, record.description);
            over.value(&mut row.active, record.active, true);
            over.metadata(&mut row.metadata, record.metadata);
        });
    }
    products.check(import, |_, _| {});
    products.write(import).await.map(|()| products)
}

async fn packages(
    import: &mut Import<'_>,
    files: &mut [StoreFile],
    products: &Staged<Product>,
) -> Result<Staged<Package>> {
    let mut packages = all::<Package>(import).await?;
    let given = files.iter().flat_map(|file| &file.packages).map(|record| record.number);
    let mut numbers = Numbers::new(packages.rows().map(|row| (row.number, &row.code)), given);
    let (mut items, mut parents) = (HashMap::new(), Vec::new());
    for (mut record, partial) in take(files, |file| &mut file.packages) {
        packages.describe(import, heading!(record, partial), |Slot { row, .. }, over| {
            numbers.assign::<Package>(&mut row.number, &row.code, record.number, over);
            let listed = record.items.take().filter(|_| over.is_new || !record.initial_items);
            if listed.is_some() || !partial {
                items.insert(row.id, item_rows(row, listed.unwrap_or_default(), over, products));
            }
            if record.parent.is_some() || record.if_unlinked.is_some() || !partial {
                parents.push((row.code.clone(), record.parent.take(), record.if_unlinked.take()));
            }
            fill_package(row, over, record);
        });
    }
    // Parents are linked last, because a file may name one before it describes it.
    for (code, parent, if_unlinked) in parents {
        let parent = parent.map(|parent| packages.id_of("parent", &parent)).transpose();
        let Some(slot) = packages.get_mut(&code) else { continue };
        slot.row.parent_id = match (parent, if_unlinked) {
            (Err(_), Some(metadata)) => {
                Overlay::new(true, false).metadata(&mut slot.row.metadata, Some(metadata));
                None
            }
            (parent, _) => import.report.ruled(slot.place.as_deref().unwrap_or_default(), parent).flatten(),
        };
    }
    let cyclic = package::own_ancestors(&packages.rows().filter_map(|row| Some((row.id, row.parent_id?))).collect());
    packages.check(import, |slot, check| {
        if cyclic.contains(&slot.row.id) {
            package::is_own_ancestor(check);
        }
    });

    let stored = package::items(import.txn.conn(), import.txn.store_id(), &Filter::all()).await?;
    let of = |id: &Id<Package>| stored.get(id).map_or(&[][..], Vec::as_slice);
    items.retain(|id, new: &mut Vec<PackageItem>| of(id) != new);
    let codes = products.rows().map(|row| (row.id, row.code.as_str())).collect();
    for slot in &mut packages.slots {
        let Some(new) = items.get(&slot.row.id).map(|new| show_items(new, &codes)) else { continue };
        let old = slot.old.as_ref().map(|old| format!("{} -> ", show_items(of(&old.id), &codes)));
        slot.outside.push(format!("items: {}{new}", old.unwrap_or_default()));
    }
    packages.write(import).await?;
    if import.writes() && !items.is_empty() {
        import.txn.delete::<PackageItem>(&package::items_of(items.keys().copied())).await?;
        import.txn.put_all(&Vec::from_iter(items.into_values().flatten())).await?;
    }
    Ok(packages)
}

fn fill_package(row: &mut Package, over: &mut Overlay, record: PackageRecord) {
    over.name(&mut row.name, record.name, &row.code);
    over.optional(&mut row.description, record.description);
    over.value(&mut row.active, record.active, true);
    over.value(&mut row.audience, record.audience, Audience::User);
    over.value(&mut row.registration, record.registration, Registration::Online);
    over.value(&mut row.special_discount, record.special_discount, 0);
    over.optional(&mut row.minimum_charge, record.minimum_charge);
    over.optional(&mut row.priority, record.priority);
    over.optional(&mut row.expires_at, record.expires_at);
    over.metadata(&mut row.metadata, record.metadata);
}

fn item_rows(
    package: &Package,
    items: Vec<ItemRecord>,
    over: &mut Overlay,
    products: &Staged<Product>,
) -> Vec<PackageItem> {
    let new = |ItemRecord { product, variant, size, quantity, .. }| NewItem {
        product: product.unwrap_or_default(),
        variant,
        size,
        quantity: quantity.unwrap_or(1),
    };
    package::item_rows(package, items.into_iter().map(new).collect(), &mut over.check, |field, code| {
        products.id_of(field, code)
    })
}

fn show_items(items: &[PackageItem], codes: &HashMap<Id<Product>, &str>) -> String {
    let show = |item: &PackageItem| {
        let words = [codes.get(&item.product_id).copied(), item.variant.as_deref(), item.size.as_deref()];
        format!("{} x {}", item.quantity, Vec::from_iter(words.into_iter().flatten()).join(" "))
    };
    format!("[{}]", Vec::from_iter(items.iter().map(show)).join(", "))
}

async fn prices(import: &mut Import<'_>, files: &mut [StoreFile], packages: &Staged<Package>) -> Result<Staged<Price>> {
    let mut prices = all::<Price>(import).await?;
    for (mut record, partial) in take(files, |file| &mut file.prices) {
        record.code = record.code.take().or_else(|| Some(record.derived_code()));
        // A package that has no code has been reported already.
        let package = packages.id_of("package", &record.package).unwrap_or(Id::new(0));
        prices
            .describe(import, heading!(record, partial), |slot, over| fill_price(&mut slot.row, over, record, package));
    }
    let untouched = prices.slots.iter().filter(|slot| slot.place.is_none());
    let mut lists: HashMap<String, Currency> =
        untouched.map(|slot| (slot.row.price_list.clone(), slot.row.currency)).collect();
    prices.check(import, |Slot { row, .. }, check: &mut Check| {
        if price::currency_named(&row.price_list).is_none() {
            price::check_list_currency(check, row, *lists.entry(row.price_list.clone()).or_insert(row.currency));
        }
    });
    prices.write(import).await.map(|()| prices)
}

fn fill_price(row: &mut Price, over: &mut Overlay, record: PriceRecord, package: Id<Package>) {
    let in_own_list = row.price_list == row.currency.code();
    over.required("currency", &mut row.currency, record.currency);
    over.required("amount", &mut row.amount, record.amount);
    (row.package_id, row.interval) = (package, record.interval);
    let list = record.price_list.or_else(|| in_own_list.then(|| row.currency.to_string()));
    over.value(&mut row.price_list, list, row.currency.to_string());
    over.value(&mut row.active, record.active, true);
    row.in_use |= record.in_use.unwrap_or(false);
    over.metadata(&mut row.metadata, record.metadata);
}

fn fill_plan(
    row: &mut PricePlan,
    over: &mut Overlay,
    record: PlanRecord,
    products: &Staged<Product>,
    customers: &Staged<Customer>,
) {
    let product =
        over.need("product", record.product).and_then(|code| over.check.keep(products.id_of("product", &code)));
    row.product_id = product.unwrap_or(row.product_id);
    row.customer_id = record.customer.and_then(|code| over.check.keep(customers.id_of("customer", &code)));
    over.required("type", &mut row.plan_type, record.plan_type);
    over.required("currency", &mut row.currency, record.currency);
    (row.amount, row.block_size, row.percentage) = (record.amount, record.block_size, record.percentage);
    (row.tiers, row.billing_interval) = (Json(record.tiers.unwrap_or_default()), record.billing_interval);
    over.optional(&mut row.internal_name, record.internal_name);
    over.value(&mut row.status, record.status, PricePlanStatus::Active);
    over.value(&mut row.free_units, record.free_units, Decimal::zero());
    over.optional(&mut row.show_price_per_interval, record.show_price_per_interval);
    over.value(&mut row.apply_trial, record.apply_trial, true);
    over.value(&mut row.pay_in_advance, record.pay_in_advance, true);
    over.value(&mut row.pro_rata, record.pro_rata, true);
    over.optional(&mut row.sales_channel, record.sales_channel);
    row.in_use |= record.in_use.unwrap_or(false);
    over.optional(&mut row.charge_id, record.charge_id);
    over.optional(&mut row.product_set_option_id, record.product_set_option_id);
    over.value(&mut row.checkout_link_ids.0, record.checkout_link_ids, Vec::new());
    over.metadata(&mut row.metadata, record.metadata);
}

/// A store may have millions of customers, so only those that the files name are read.
async fn customers(import: &mut Import<'_>, files: &mut [StoreFile]) -> Result<Staged<Customer>> {
    let mut named: Vec<&str> = Vec::new();
    for file in &*files {
        named.extend(file.customers.iter().filter_map(|record| record.code.as_deref()));
        named.extend(file.price_plans.iter().filter_map(|record| record.customer.as_deref()));
        named.extend(file.subscriptions.iter().filter_map(|record| record.customer.as_deref()));
    }
    named.sort_unstable();
    named.dedup();
    let mut existing = Vec::new();
    for codes in named.chunks(super::CHUNK).filter(|_| !import.store_is_new) {
        existing.extend(import.txn.conn().by_codes(import.txn.store_id(), codes, &Filter::all()).await?);
    }
    let mut customers = Staged::<Customer>::new(existing);
    for (mut record, partial) in take(files, |file| &mut file.customers) {
        customers.describe(import, heading!(record, partial), |Slot { row, .. }, over| {
            over.optional(&mut row.email, record.email);
            over.optional(&mut row.name, record.name);
            over.metadata(&mut row.metadata, record.metadata.map(|value| *value));
        });
    }
    customers.check(import, |_, _| {});
    customers.write(import).await.map(|()| customers)
}
