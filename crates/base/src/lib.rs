//! What every layer of Pricebook shares: its error type, the checks on input, and the parsing of ids.

pub mod check;
#[cfg(feature = "database")]
pub mod database_error;
pub mod error;
pub mod hex;
pub mod ids;

pub use macros::boxed;
