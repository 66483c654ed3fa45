//! Counts a response's size during execution, because admission can only guess the length of some lists and text.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use base::error::Error;
use runtime::load::{Reservation, Share};

use crate::graphql::size::{NODES, OBJECT, UNIT_MEMORY};

/// 25% above admission's limit, because this count is rougher than admission's estimate.
const COUNTED_LIMIT: u64 = NODES * OBJECT * 5 / 4;

pub struct ResponseBudget {
    /// The size of the response so far, in the units of `graphql::size`.
    spent: AtomicU64,
    memory: Reservation,
    is_out_of_memory: AtomicBool,
}

impl ResponseBudget {
    pub fn new(share: &Arc<Share>) -> Self {
        Self { spent: 0.into(), memory: Reservation::empty(share), is_out_of_memory: false.into() }
    }

    /// Adds `size` to the total, and returns whether the total is within the limit and the server has memory for it.
    pub fn spend(&self, size: u64) -> bool {
        let total = self.spent.fetch_add(size, Relaxed) + size;
        if total > COUNTED_LIMIT || self.is_out_of_memory.load(Relaxed) {
            return false;
        }
        let fits = self.memory.cover(total as usize * UNIT_MEMORY).is_ok();
        if !fits {
            self.is_out_of_memory.store(true, Relaxed);
        }
        fits
    }

    /// The error to return if something did not fit. From then on fields return empty values, which must not be sent.
    pub fn exceeded(&self) -> Option<Error> {
        if self.is_out_of_memory.load(Relaxed) {
            return Some(Error::Overloaded);
        }
        let message =
            || format!("the answer grew past the limit of {NODES} nodes; ask for smaller pages or fewer fields");
        (self.spent.load(Relaxed) > COUNTED_LIMIT).then(|| Error::Limit(message()))
    }

    pub fn reset(&self) {
        self.spent.store(0, Relaxed);
        self.is_out_of_memory.store(false, Relaxed);
        self.memory.clear();
    }
}
