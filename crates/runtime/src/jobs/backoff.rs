//! How long to wait before trying again.

use std::time::Duration;

/// A pause that doubles with each failure in a row.
#[derive(Clone, Copy)]
pub struct Backoff {
    pub first: Duration,
    pub longest: Duration,
}

impl Backoff {
    /// The pause after a failure that follows this many others.
    pub fn pause(self, earlier_failures: i32) -> Duration {
        self.first.saturating_mul(1 << earlier_failures.clamp(0, 30)).min(self.longest)
    }
}
