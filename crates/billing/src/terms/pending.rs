//! Keeps the terms that are pending for the period's end in step with a change that is made now.

use entity::subscription::{Item, PriceRef, Terms};

use crate::tariff::Tariffs;

/// Applies the difference between `old` and `new` to the terms that are pending for the period's end.
///
/// Going from 5 seats to 6 gives the pending terms 6 seats too, even if they put the seats on another plan of the same
/// product. An item that the pending terms drop stays dropped.
pub(crate) fn carry_over(old: &Terms, new: &Terms, mut pending: Terms, tariffs: &Tariffs) -> Terms {
    if new.price != old.price {
        pending.price.clone_from(&new.price);
    }
    if new.quantity != old.quantity {
        pending.quantity = new.quantity;
    }
    for removed in old.items.iter().filter(|item| !has_plan(new, item)) {
        if let Some(position) = counterpart(removed, old, &pending, tariffs) {
            pending.items.remove(position);
        }
    }
    for changed in new.items.iter().filter(|item| !old.items.contains(item)) {
        match counterpart(changed, old, &pending, tariffs) {
            Some(position) => pending.items[position].quantity = changed.quantity.clone(),
            None if has_plan(old, changed) => {}
            None => pending.items.push(changed.clone()),
        }
    }
    pending
}

/// Whether the terms have this item's plan, in any quantity.
fn has_plan(terms: &Terms, item: &Item) -> bool {
    terms.items.iter().any(|held| held.price_plan == item.price_plan)
}

/// The position of the pending item that stands for `item`. That is the one with the same plan, or else one that the
/// pending terms bring in to replace it with another plan of the same product.
fn counterpart(item: &Item, old: &Terms, pending: &Terms, tariffs: &Tariffs) -> Option<usize> {
    if let Some(position) = pending.items.iter().position(|other| other.price_plan == item.price_plan) {
        return Some(position);
    }
    if !has_plan(old, item) {
        return None;
    }
    let product =
        |item: &Item| tariffs.find(&PriceRef::PricePlan(item.price_plan.clone())).map(|tariff| tariff.product);
    pending.items.iter().position(|other| !has_plan(old, other) && product(other) == product(item))
}
