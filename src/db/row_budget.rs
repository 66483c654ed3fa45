//! Limits the memory used by the rows that one request reads.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::{Error, Result};

const MIB: usize = 128;

/// Every column is loaded, so a small response can still read many large rows. This caps those bytes per request.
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
