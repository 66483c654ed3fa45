//! Counts a response's size during execution, because admission can only guess the length of some lists and text.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::{
    error::Error,
    graphql::size::{NODES, OBJECT},
};

/// 25% above admission's limit, because this count is rougher than admission's estimate.
const COUNTED_LIMIT: u64 = NODES * OBJECT * 5 / 4;

/// The size of the response so far, in the units of `graphql::size`.
#[derive(Default)]
pub struct ResponseBudget(AtomicU64);

impl ResponseBudget {
    /// Adds `size` to the total, and returns whether the total is still within the limit.
    pub fn spend(&self, size: u64) -> bool {
        self.0.fetch_add(size, Ordering::Relaxed) + size <= COUNTED_LIMIT
    }

    /// The error to return if the limit was passed. From then on fields return empty values, so this error must replace
    /// the whole response.
    pub fn exceeded(&self) -> Option<Error> {
        let message =
            || format!("the answer grew past the limit of {NODES} nodes; ask for smaller pages or fewer fields");
        (!self.spend(0)).then(|| Error::Limit(message()))
    }

    pub fn reset(&self) {
        self.0.store(0, Ordering::Relaxed);
    }
}
