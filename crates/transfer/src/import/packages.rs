//! Imports packages, with their items and their parents.

use std::collections::HashMap;

use base::error::Result;
use entity::{Kind, Package, PackageItem, Product, value::Id};
use services::catalog::package;
use storage::Filter;

use super::{
    Import,
    numbers::Numbers,
    staging::{Staged, StagedRow, all, common_fields, take},
};
use crate::file::{ItemRecord, Overlay, StoreFile};

/// Returns the store's packages and all their items, as they are after the import.
pub async fn apply(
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
            numbers.assign(Kind::Package, &mut row.number, &row.code, record.number, overlay);
            if record.initial_items
                && let Some(old) = stored.get(&row.id)
            {
                items.insert(row.id, with_first_limits(old, record.items.as_deref().unwrap_or_default(), products));
            }
            let listed = if overlay.is_new || !record.initial_items { record.items.take() } else { None };
            if listed.is_some() || !partial {
                let mut rows = item_rows(row, listed.unwrap_or_default(), overlay, products);
                if partial && let Some(old) = stored.get(&row.id) {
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

/// Copies a package's stored items. An item that has no limit yet takes the limit that `given` has for its product.
fn with_first_limits(stored: &[PackageItem], given: &[ItemRecord], products: &Staged<Product>) -> Vec<PackageItem> {
    let product_id = |record: &ItemRecord| Some(products.get(record.product.as_ref()?)?.row.id);
    let mut items = stored.to_vec();
    for item in &mut items {
        if item.limit.is_none()
            && !item.unlimited
            && let Some(record) = given.iter().find(|record| product_id(record) == Some(item.product_id))
        {
            item.limit = record.limit.clone();
        }
    }
    items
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
            (Some(limit), false) => format!(" (limit {limit})"),
            (None, false) => String::new(),
        };
        let fixed = if item.per_quantity { "" } else { " (not per quantity)" };
        format!("{} x {}{limit}{fixed}", item.quantity, Vec::from_iter(words.into_iter().flatten()).join(" "))
    };
    format!("[{}]", Vec::from_iter(items.iter().map(show)).join(", "))
}
