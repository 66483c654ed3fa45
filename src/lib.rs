//! Pricebook holds what a business sells, at what price, and who subscribes.
//!
//! The product's interface is its binary, so this crate exports nothing but [`run`]. docs/architecture.md lists the
//! modules in layers, and a test checks that each imports only from the layers below its own.

// The unit tests leave out `run`, so that their build does not generate the whole server a second time.
#![cfg_attr(test, allow(dead_code, unused_imports))]

mod access;
mod billing;
mod catalog;
mod check;
mod cli;
mod customers;
mod db;
mod entitlements;
mod error;
mod events;
mod graphql;
mod http;
mod load;
mod payments;
mod pricing;
mod records;
mod reports;
mod rest;
#[cfg(test)]
mod testing;
mod transfer;
mod usage;

#[cfg(not(test))]
pub use cli::run;
