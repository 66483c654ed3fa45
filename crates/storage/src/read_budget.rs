//! What one request's reads may use: its store's turns on the read connections, and memory for the rows.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use base::error::{Error, Result};
use runtime::load::{Reservation, Share, Turn};

/// Every column is loaded, so a small response can still read many large rows. This caps them for a paged request.
const PAGED_MIB: usize = 128;
/// An unpaged list is held as rows, as the vendor's objects, and as JSON text that grows by doubling.
const UNPAGED_COPIES: usize = 4;

pub struct ReadBudget {
    row_bytes: AtomicUsize,
    memory: Reservation,
    is_paged: bool,
}

impl ReadBudget {
    pub fn paged(share: &Arc<Share>) -> Self {
        Self { row_bytes: 0.into(), memory: Reservation::empty(share), is_paged: true }
    }

    /// For a caller who cannot ask for smaller pages. Only the server's memory limits it.
    pub fn unpaged(share: &Arc<Share>) -> Self {
        Self { is_paged: false, ..Self::paged(share) }
    }

    pub(crate) fn share(&self) -> &Arc<Share> {
        self.memory.share()
    }

    pub(crate) async fn turn(&self) -> Turn {
        self.share().statement_turn().await
    }

    pub(crate) fn spend(&self, bytes: usize) -> Result<()> {
        let total = self.row_bytes.fetch_add(bytes, Ordering::Relaxed) + bytes;
        if !self.is_paged {
            return self.memory.cover(total * UNPAGED_COPIES);
        }
        if total <= PAGED_MIB << 20 {
            return self.memory.cover(total);
        }
        Err(Error::Limit(format!("the records read grew past the limit of {PAGED_MIB} MiB; ask for smaller pages")))
    }
}
