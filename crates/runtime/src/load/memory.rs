//! Counts the memory that requests hold, and refuses what would not fit.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use base::error::{Error, Result};
use bytes::Bytes;

use super::{Owner, Share};

/// An owner that holds no more than this may use the last eighth of the pool, so that large requests cannot shut out
/// another store's small ones.
const SMALL_HOLDING: usize = 4 << 20;
/// A reservation grows by at least this much, so that a request seldom touches the shared counters.
const STEP: usize = 16 << 10;

/// The memory that all requests together may hold.
pub(super) struct Pool {
    pub limit: usize,
    pub used: AtomicUsize,
}

/// Memory that is counted against an owner until this is dropped.
pub struct Reservation {
    share: Arc<Share>,
    bytes: AtomicUsize,
}

impl Reservation {
    pub fn empty(share: &Arc<Share>) -> Self {
        Self { share: share.clone(), bytes: 0.into() }
    }

    pub fn of(share: &Arc<Share>, bytes: usize) -> Result<Self> {
        let reservation = Self::empty(share);
        reservation.cover(bytes).map(|()| reservation)
    }

    /// Counts memory that is already in use, and so cannot be refused.
    pub fn forced(share: &Arc<Share>, bytes: usize) -> Self {
        let reservation = Self::empty(share);
        reservation.add(bytes);
        reservation
    }

    pub fn share(&self) -> &Arc<Share> {
        &self.share
    }

    /// Grows to at least `total` bytes. If they do not fit, the reservation stays as it was.
    pub fn cover(&self, total: usize) -> Result<()> {
        let more = total.saturating_sub(self.bytes.load(Relaxed)).next_multiple_of(STEP);
        if more == 0 {
            return Ok(());
        }
        let (by_owner, by_all) = self.add(more);
        let limit = self.share.pool.limit;
        let fits = by_all <= if by_owner <= SMALL_HOLDING { limit } else { limit - limit / 8 }
            && (self.share.owner != Owner::Keyless || by_owner <= limit / 4);
        if fits {
            return Ok(());
        }
        self.bytes.fetch_sub(more, Relaxed);
        self.give_back(more);
        Err(Error::Overloaded)
    }

    pub fn clear(&self) {
        self.give_back(self.bytes.swap(0, Relaxed));
    }

    /// Keeps this memory counted for as long as `bytes` is alive, such as until an answer has been sent.
    pub fn attach(self, bytes: impl AsRef<[u8]> + Send + 'static) -> Bytes {
        struct Counted<T> {
            bytes: T,
            _memory: Reservation,
        }
        impl<T: AsRef<[u8]>> AsRef<[u8]> for Counted<T> {
            fn as_ref(&self) -> &[u8] {
                self.bytes.as_ref()
            }
        }
        Bytes::from_owner(Counted { bytes, _memory: self })
    }

    /// Returns what the owner then holds, and what all owners do.
    fn add(&self, bytes: usize) -> (usize, usize) {
        self.bytes.fetch_add(bytes, Relaxed);
        (self.share.held.fetch_add(bytes, Relaxed) + bytes, self.share.pool.used.fetch_add(bytes, Relaxed) + bytes)
    }

    fn give_back(&self, bytes: usize) {
        if bytes > 0 {
            self.share.held.fetch_sub(bytes, Relaxed);
            self.share.pool.used.fetch_sub(bytes, Relaxed);
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.clear();
    }
}

#[cfg(test)]
mod tests {
    use entity::value::Id;

    use super::*;
    use crate::load::Shares;

    const MIB: usize = 1 << 20;

    #[test]
    fn large_holders_leave_room_for_small_ones_and_all_is_given_back() {
        let shares = Shares::new(80 * MIB);
        let [greedy, other] = [1, 2].map(|store| shares.of(Owner::Browsers(Id::new(store))));
        assert!(Reservation::of(&shares.of(Owner::Keyless), 21 * MIB).is_err());
        let answer = Reservation::of(&greedy, 70 * MIB).unwrap().attach(b"unsent");
        assert!(Reservation::of(&greedy, 1).is_err() && Reservation::of(&other, 5 * MIB).is_err());
        let small = Reservation::of(&other, 4 * MIB).unwrap();
        assert_eq!(shares.memory_in_use(), 74 * MIB);
        drop((answer, small));
        assert_eq!(shares.memory_in_use(), 0);
    }
}
