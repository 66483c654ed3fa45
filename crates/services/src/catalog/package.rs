//! Validation rules, writes and queries for packages and their items.

use std::collections::{HashMap, HashSet};

use base::{
    boxed,
    check::{Check, LIST_ITEMS, Patch},
    error::{Error, Result},
    ids::id_within,
};
use entity::{
    EventType, Kind, Package, PackageItem, Price, Product, StoreId,
    api_key::Scope,
    package::Column,
    package_item, price,
    value::{Decimal, Id},
};
use storage::{Conn, Db, Filter, StoreTxn};

use super::meters::{self, Written};
use crate::{
    access::Caller,
    records::{
        edit::{self, EditEvents, Editable, refuse_if_used},
        naming,
    },
};

impl Editable for Package {
    const SCOPE: Scope = Scope::CatalogWrite;
    const EVENTS: EditEvents = EditEvents {
        created: EventType::PackageCreated,
        updated: EventType::PackageUpdated,
        deleted: EventType::PackageDeleted,
    };

    fn with_id(store_id: StoreId, id: Id<Self>) -> Self {
        Self { store_id, id, ..Self::default() }
    }

    fn check(&mut self, _old: Option<&Self>, check: &mut Check) {
        self.name_folded = naming::check_listing(check, self.number, &self.name, self.description.as_deref());
        check.at_least("specialDiscount", self.special_discount, 0);
        if let Some(amount) = &self.minimum_charge {
            check.number("minimumCharge", amount);
        }
        check.metadata(self.metadata.as_ref());
    }

    async fn set_dependent_defaults(&mut self, txn: &StoreTxn) -> Result<()> {
        self.number = naming::next_number::<Self>(txn, Column::Number).await?;
        Ok(())
    }

    async fn check_links(&self, old: Option<&Self>, txn: &StoreTxn, check: &mut Check) -> Result<()> {
        if old.is_none() {
            naming::check_number_is_free::<Self>(check, txn, Column::Number, self.number).await?;
        }
        let Some(parent) = self.parent_id else { return Ok(()) };
        if old.is_some_and(|old| old.parent_id == self.parent_id) {
            return Ok(());
        }
        if txn.conn().by_id(self.store_id, parent).await?.is_none() {
            return Err(Error::not_found("parentId", Kind::Package));
        }
        let children = txn.conn().all::<Self>(self.store_id, &Filter::all().null(Column::ParentId, false)).await?;
        let links = children.iter().chain([self]).filter_map(|package| Some((package.id, package.parent_id?)));
        if own_ancestors(&links.collect()).contains(&self.id) {
            is_own_ancestor(check);
        }
        Ok(())
    }

    async fn after_write(&self, old: Option<&Self>, txn: &mut StoreTxn) -> Result<()> {
        match old {
            // A new package has no prices yet.
            None => Ok(()),
            Some(_) => {
                meters::verify(txn, Written { kind: Kind::Package, code: &self.code, field: "items", plans: &[] }).await
            }
        }
    }

    /// Deleting a package also deletes its prices, and fails if a subscription has used one of them.
    async fn before_delete(&self, txn: &mut StoreTxn) -> Result<()> {
        refuse_if_used::<Self>(txn, Filter::all().is(Column::ParentId, self.id), "has it as its parent").await?;
        let prices = Filter::all().is(price::Column::PackageId, self.id);
        for price in txn.conn().all::<Price>(self.store_id, &prices).await? {
            edit::remove(txn, &price).await?;
        }
        Ok(())
    }
}

/// The packages that are their own ancestors. `parents` maps each package to its parent.
pub fn own_ancestors(parents: &HashMap<Id<Package>, Id<Package>>) -> HashSet<Id<Package>> {
    let mut visited = HashSet::new();
    let mut cyclic = HashSet::new();
    for start in parents.keys() {
        let mut path = Vec::new();
        let mut next = Some(*start);
        while let Some(id) = next
            && visited.insert(id)
        {
            path.push(id);
            next = parents.get(&id).copied();
        }
        // If the walk stopped at a package on its own path, the path from that package on is a cycle.
        cyclic.extend(path.into_iter().skip_while(|id| Some(*id) != next));
    }
    cyclic
}

/// Reports to `check` that a package is its own ancestor.
pub fn is_own_ancestor(check: &mut Check) {
    check.invalid("parentId", "a package cannot be its own ancestor");
}

/// A package item as input. `product` is a global id in the API, and a product code in a store file.
pub struct NewItem {
    pub product: String,
    pub variant: Option<String>,
    pub size: Option<String>,
    pub quantity: i32,
    pub limit: Option<Decimal>,
    pub unlimited: bool,
    pub per_quantity: bool,
}

/// Validates the items and returns their rows. `find` looks up a product, given the field's path (for error messages)
/// and the item's `product` text.
pub fn item_rows(
    package: &Package,
    items: Vec<NewItem>,
    check: &mut Check,
    find: impl Fn(&str, &str) -> Result<Id<Product>>,
) -> Vec<PackageItem> {
    check.count("items", items.len());
    let mut rows = Vec::new();
    for (position, item) in (0..).zip(items) {
        let NewItem { product, variant, size, quantity, limit, unlimited, per_quantity } = item;
        check.label(format_args!("items.{position}.variant"), variant.as_deref());
        check.label(format_args!("items.{position}.size"), size.as_deref());
        check.at_least(format_args!("items.{position}.quantity"), quantity, 1);
        match &limit {
            Some(_) if unlimited => {
                check.invalid(format_args!("items.{position}.limit"), "must be left out if the item is unlimited")
            }
            Some(limit) => check.number(format_args!("items.{position}.limit"), limit),
            None => {}
        }
        let limit = limit.map(|limit| limit.padded(0));
        if let Some(product_id) = check.keep(find(&format!("items.{position}.productId"), &product)) {
            rows.push(PackageItem {
                store_id: package.store_id,
                package_id: package.id,
                position,
                product_id,
                variant,
                size,
                quantity,
                limit,
                unlimited,
                per_quantity,
            });
        }
    }
    rows
}

/// If no new item sets a limit, copies each one's limit from the old item of the same product. That way a program which
/// knows nothing of limits does not wipe them when it writes a package's items.
pub fn keep_limits(new: &mut [PackageItem], old: &[PackageItem]) {
    if new.iter().any(|item| item.limit.is_some() || item.unlimited || !item.per_quantity) {
        return;
    }
    // Each old item is used once. Exact matches are paired first, so that a looser match cannot take their old item.
    let mut unmatched = Vec::from_iter(old);
    let mut exact_matches = Vec::new();
    for item in new.iter() {
        exact_matches.push(take_first(&mut unmatched, |old| {
            old.product_id == item.product_id && old.variant == item.variant && old.size == item.size
        }));
    }
    for (item, exact_match) in new.iter_mut().zip(exact_matches) {
        let found = exact_match.or_else(|| take_first(&mut unmatched, |old| old.product_id == item.product_id));
        if let Some(old) = found {
            item.limit = old.limit.clone();
            item.unlimited = old.unlimited;
            item.per_quantity = old.per_quantity;
        }
    }
}

fn take_first<'a>(
    items: &mut Vec<&'a PackageItem>,
    is_wanted: impl Fn(&PackageItem) -> bool,
) -> Option<&'a PackageItem> {
    let position = items.iter().position(|item| is_wanted(item))?;
    Some(items.remove(position))
}

/// The matching items, grouped by package and sorted by position.
#[boxed]
pub async fn items(
    conn: Conn<'_>,
    store: StoreId,
    filter: &Filter<PackageItem>,
) -> Result<HashMap<Id<Package>, Vec<PackageItem>>> {
    let mut rows = conn.all::<PackageItem>(store, filter).await?;
    rows.sort_by_key(|item| item.position);
    let mut groups: HashMap<_, Vec<_>> = HashMap::new();
    for item in rows {
        groups.entry(item.package_id).or_default().push(item);
    }
    Ok(groups)
}

pub fn items_of(packages: impl IntoIterator<Item = Id<Package>>) -> Filter<PackageItem> {
    Filter::all().among(package_item::Column::PackageId, packages)
}

/// A filter for the packages with at least one price that matches `price` and that the caller may see.
pub fn with_price(caller: &Caller, price: Filter<Price>) -> Filter<Package> {
    Filter::all().has::<Price>(Column::Id, price::Column::PackageId, price.and(caller.visible::<Price>()))
}

/// Replaces a package's items, and returns whether they changed.
async fn replace_items(txn: &mut StoreTxn, package: &Package, new: Vec<NewItem>) -> Result<bool> {
    let store = package.store_id;
    let named: Vec<Id<Product>> = new.iter().filter_map(|item| id_within(store, "", &item.product).ok()).collect();
    let products = txn.conn().by_ids(store, &named, &Filter::all()).await?;
    let mut check = Check::default();
    let mut rows = item_rows(package, new, &mut check, |field, text| {
        let id = id_within(store, field, text)?;
        let exists = products.iter().any(|product| product.id == id);
        if exists { Ok(id) } else { Err(Error::not_found(field, Kind::Product)) }
    });
    check.finish()?;
    let filter = items_of([package.id]);
    let old = items(txn.conn(), store, &filter).await?.remove(&package.id).unwrap_or_default();
    keep_limits(&mut rows, &old);
    if old == rows {
        return Ok(false);
    }
    txn.delete::<PackageItem>(&filter).await?;
    txn.put_all(&rows).await?;
    Ok(true)
}

pub async fn create(
    db: &Db,
    caller: &Caller,
    store_id: Option<&str>,
    patch: impl Patch<Package>,
    items: Vec<NewItem>,
    prices: Vec<impl Patch<Price>>,
) -> Result<Package> {
    caller.require(Package::SCOPE)?;
    let mut txn = caller.lock_store(db, store_id).await?;
    let package = edit::add(&mut txn, |_| {}, patch).await?;
    let mut check = Check::default();
    check.keep(replace_items(&mut txn, &package, items).await);
    check.count("prices", prices.len());
    for (n, patch) in prices.into_iter().enumerate().take(LIST_ITEMS) {
        let added = edit::add(&mut txn, |price: &mut Price| price.package_id = package.id, patch).await;
        check.keep(added.map_err(|error| error.under(&format!("prices.{n}"))));
    }
    check.finish()?;
    txn.commit().await?;
    Ok(package)
}

pub async fn update(
    db: &Db,
    caller: &Caller,
    id: &str,
    patch: impl Patch<Package>,
    items: Option<Vec<NewItem>>,
) -> Result<Package> {
    caller.require(Package::SCOPE)?;
    let (mut txn, old) = caller.lock_record::<Package>(db, "id", id).await?;
    let mut changed = Vec::new();
    if let Some(items) = items
        && replace_items(&mut txn, &old, items).await?
    {
        changed.push("items".to_owned());
    }
    let package = edit::change(&mut txn, &old, patch, changed).await?;
    txn.commit().await?;
    Ok(package)
}
