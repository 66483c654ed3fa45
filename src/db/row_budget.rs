//! A bound on the memory of the rows that one request reads.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::{Error, Result};

const MIB: usize = 128;

/// Rows are read whole, so a query that asks for little of many large ones is small only in its answer.
#[derive(Default)]
pub struct RowMemoryBudget(AtomicUsize);

impl RowMemoryBudget {
    pub(super) fn spend(&self, bytes: usize) -> Result<()> {
        if self.0.fetch_add(bytes, Ordering::Relaxed) + bytes <= MIB << 20 {
            return Ok(());
        }
        Err(Error::Limit(format!("the records read grew past the limit of {MIB} MiB; ask for smaller pages")))
    }
}
