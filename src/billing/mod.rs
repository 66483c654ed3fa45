//! Subscriptions, and the charges that they raise.

pub mod charges;
pub mod metering;
pub mod subscriptions;
