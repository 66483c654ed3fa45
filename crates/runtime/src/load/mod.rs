//! The one budget that every request draws on, whichever way it arrives: memory, turns to run, and threads.

mod memory;
mod share;
pub mod threads;

pub use memory::Reservation;
pub use share::{Owner, Share, Shares, Turn};
