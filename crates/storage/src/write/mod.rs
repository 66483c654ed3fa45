//! The write path. A store's writers take turns in one transaction, and share its commit.
//!
//! `txn` is what a writer sees. `queue` lends the open `group` to one writer at a time, and `batch` holds their rows
//! until they are needed or committed.

mod batch;
mod catalog_cache;
mod group;
mod queue;
mod reads;
mod txn;
mod unlocked;
mod usage_txn;

pub(crate) use catalog_cache::CatalogCache;
pub(crate) use group::Group;
pub(crate) use queue::{PendingCommit, Queues};
pub(crate) use reads::Reads;
pub use txn::StoreTxn;
pub use usage_txn::UsageTxn;
