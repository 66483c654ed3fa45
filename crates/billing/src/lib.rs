//! The rules of billing: prices, periods, proration, credit, entitlements and usage windows.
//!
//! Rows and an instant go in, and new rows, bills and events come out. Nothing here uses a database, a server, an async
//! runtime or a clock, so mutations, previews and the scheduler all get the same answer.

pub mod account;
pub mod entitlements;
pub mod machine;
pub mod pricing;
pub mod purchases;
pub mod redemption;
pub mod tariff;
pub mod terms;
#[cfg(test)]
mod testing;
pub mod usage;
