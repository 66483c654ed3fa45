//! The size of an answer: estimated before execution, and counted during it where the estimate is only a guess.

use std::sync::atomic::{AtomicU64, Ordering};

use async_graphql::{
    Context,
    parser::types::{Selection, SelectionSet},
};

use super::session::Session;
use crate::error::Error;

pub const NODES: u64 = 250_000;
/// Sizes are in scalar fields. An object weighs as much as four, and so is one node.
pub const OBJECT: u64 = 4;
/// Text, in an answer or in an argument, weighs one for each this many bytes.
pub const BYTES: u64 = 64;
/// Counting is rougher than estimating, so it gets some slack.
const COUNTED_LIMIT: u64 = NODES * OBJECT * 5 / 4;

#[derive(Default)]
pub struct Budget(AtomicU64);

impl Budget {
    /// Says whether there was room.
    pub fn spend(&self, size: u64) -> bool {
        self.0.fetch_add(size, Ordering::Relaxed) + size <= COUNTED_LIMIT
    }

    /// Once the budget is overdrawn, fields answer with nothing, and this error replaces the whole answer.
    pub fn overdrawn(&self) -> Option<Error> {
        let message =
            || format!("the answer grew past the limit of {NODES} nodes; ask for smaller pages or fewer fields");
        (!self.spend(0)).then(|| Error::Limit(message()))
    }

    pub fn refill(&self) {
        self.0.store(0, Ordering::Relaxed);
    }
}

/// The items of the list field being resolved, if there is room for them.
pub fn listed<T>(ctx: &Context<'_>, items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>) -> Vec<T> {
    let items = items.into_iter();
    let size = items.len() as u64 * size_of_one(&ctx.item.node.selection_set.node);
    if Session::of(ctx).budget.spend(size) { items.collect() } else { Vec::new() }
}

/// Pricing a tier takes about as long as answering with an object, though it adds nothing to the answer.
pub fn affords_pricing(ctx: &Context<'_>, tiers: u64) -> bool {
    Session::of(ctx).budget.spend(tiers.saturating_sub(1) * OBJECT)
}

/// What text weighs beyond its field, by its length in JSON, where a control character takes up to six bytes.
pub fn text_size(text: &str) -> u64 {
    let width = |byte: u8| match byte {
        b'"' | b'\\' | b'\n' | b'\r' | b'\t' => 2,
        ..b' ' => 6,
        _ => 1,
    };
    text.bytes().map(width).sum::<u64>() / BYTES
}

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
