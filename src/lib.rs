//! Pricebook holds what a business sells, at what price, and who subscribes.
//!
//! The product's interface is its binary, so this crate exports nothing but [`run`]. docs/architecture.md lists the
//! modules in layers, and a test checks that each imports only from the layers below its own.

mod access;
mod billing;
mod catalog;
mod check;
mod cli;
mod customers;
mod db;
mod error;
mod events;
mod graphql;
mod http;
mod pricing;
mod records;
mod rest;
#[cfg(test)]
mod testing;
mod transfer;

pub use cli::run;
