//! Counts metered usage in windows, against limits and grants. An account prices the windows.

mod entitlement;
mod event;
pub mod history;
mod tally;
mod windows;

pub use entitlement::Entitlement;
pub use event::{MOST_EVENTS, NewEvent};
pub(crate) use tally::THRESHOLDS;
pub use tally::Usage;
pub use windows::{MeteredCustomer, Windows};
