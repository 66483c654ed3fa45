//! How fields read the database: in batches, through the row cache, and only what the caller may see.

pub mod accounts;
mod batch;
pub mod cache;
mod loaders;
mod lookup;
pub mod lookups;
mod yield_now;

pub use loaders::Loaders;
pub use lookup::Lookup;
