//! What Pricebook does with a store's data. Each write checks its caller, locks the store, applies the rules of
//! `billing`, and stores the result with its events.
//!
//! docs/architecture.md lists these modules in layers, and a test checks that each imports only from those below it.

pub mod access;
pub mod catalog;
pub mod charges;
pub mod customers;
pub mod entitlements;
pub mod events;
pub mod jobs;
pub mod metering;
pub mod payments;
pub mod records;
pub mod reports;
pub mod subscriptions;
pub mod usage;
