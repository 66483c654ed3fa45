//! What every type of record shares: how it is edited, how it is named, and how a repeated write is recognised.

pub mod edit;
pub(crate) mod idempotency;
pub mod naming;
