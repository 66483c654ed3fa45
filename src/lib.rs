//! Pricebook holds what a business sells, at what price, and who subscribes.
//!
//! This crate has the ways in: GraphQL, REST, HTTP and the command line. The rules and the storage are in `crates/`.
//! The product's interface is its binary, so this crate exports nothing but [`run`].

// The unit tests leave out `run`, so that their build does not generate the whole server a second time.
#![cfg_attr(test, allow(dead_code, unused_imports))]

mod cli;
mod graphql;
mod http;
mod rest;

#[cfg(not(test))]
pub use cli::run;
