//! The event log as a list, a live feed and a webhook queue.

mod address;
pub mod delivery;
mod feed;
mod log;
mod retry;
mod sender;
pub mod webhooks;

pub use feed::Feed;
pub use log::{check_cursor, checked_list, list};
