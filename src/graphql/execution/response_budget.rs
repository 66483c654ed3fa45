//! The size of an answer: estimated before execution, and counted during it where the estimate is only a guess.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::{
    error::Error,
    graphql::size::{NODES, OBJECT},
};

/// Counting is rougher than estimating, so it gets some slack.
const COUNTED_LIMIT: u64 = NODES * OBJECT * 5 / 4;

#[derive(Default)]
pub struct ResponseBudget(AtomicU64);

impl ResponseBudget {
    /// Says whether there was room.
    pub fn spend(&self, size: u64) -> bool {
        self.0.fetch_add(size, Ordering::Relaxed) + size <= COUNTED_LIMIT
    }

    /// Once the budget is overdrawn, fields answer with nothing, and this error replaces the whole answer.
    pub fn exceeded(&self) -> Option<Error> {
        let message =
            || format!("the answer grew past the limit of {NODES} nodes; ask for smaller pages or fewer fields");
        (!self.spend(0)).then(|| Error::Limit(message()))
    }

    pub fn reset(&self) {
        self.0.store(0, Ordering::Relaxed);
    }
}
