//! How fields read the database: in batches, through the row cache, and only what the caller may see.

pub mod accounts;
mod batch;
pub mod cache;
pub mod lookups;
mod yield_now;

pub use batch::{Loaders, Lookup};
