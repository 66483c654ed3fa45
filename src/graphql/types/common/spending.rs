//! How a field counts its lists and its pricing work toward the response budget.

use async_graphql::{
    Context,
    parser::types::{Selection, SelectionSet},
};

use crate::graphql::{
    execution::{inline_resolver::Inline, list_resolver::Listed, session::Session},
    size::{BYTES, OBJECT},
};

/// Collects a list field's items and counts them toward the response budget. Returns an empty list if they do not fit.
pub fn budgeted_list<T>(
    ctx: &Context<'_>,
    items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
) -> Listed<T> {
    let items = items.into_iter();
    let size = items.len() as u64 * size_of_one(&ctx.item.node.selection_set.node);
    if Session::of(ctx).budget.spend(size) { items.collect() } else { Listed::default() }
}

/// As [`budgeted_list`], for objects that are not wrapped in [`Inline`] yet.
pub fn budgeted_objects<T>(
    ctx: &Context<'_>,
    objects: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
) -> Listed<Inline<T>> {
    budgeted_list(ctx, objects.into_iter().map(Inline))
}

/// Counts each tier after the first as one object, and returns whether the budget allows it. Pricing a tier adds
/// nothing to the response, but takes about as long as resolving an object.
pub fn spend_on_pricing(ctx: &Context<'_>, tiers: u64) -> bool {
    Session::of(ctx).budget.spend(tiers.saturating_sub(1) * OBJECT)
}

/// The size of one list item with these selections. A nested list counts as one item here, and counts its own items
/// when it is resolved.
fn size_of_one(set: &SelectionSet) -> u64 {
    let (mut fields, mut largest_fragment) = (0, 0);
    for selection in &set.items {
        match &selection.node {
            Selection::Field(field) => {
                let key = field.node.response_key().node.len() as u64 / BYTES;
                fields += key + size_of_one(&field.node.selection_set.node);
            }
            // Admission leaves one fragment for each type, and only one of them applies.
            Selection::InlineFragment(fragment) => {
                largest_fragment = size_of_one(&fragment.node.selection_set.node).max(largest_fragment);
            }
            Selection::FragmentSpread(_) => {}
        }
    }
    if set.items.is_empty() { 1 } else { (OBJECT + fields).max(largest_fragment) }
}
