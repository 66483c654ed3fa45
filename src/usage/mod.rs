//! Metered usage: events come in, and are counted in windows against limits and grants. Billing prices the windows.

mod batch;
mod entitlement;
mod event;
pub mod history;
mod ingest;
pub mod pruning;
mod tally;
mod windows;

pub use entitlement::Entitlement;
pub use event::{MOST_EVENTS, NewEvent};
pub use ingest::{Fate, Ingest, Mode, Request};
pub use tally::THRESHOLDS;
pub use windows::{Owner, Windows, unsettled};
