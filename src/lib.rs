//! Pricebook holds what a business sells, at what price, and who subscribes.
//!
//! Imports run downward through this list: `cli`; `http`; the doors `graphql`, `rest` and `transfer`; `billing`;
//! `catalog` and `events`; `access`; `db` and `pricing`; `check` and `error`.
//!
//! The product's interface is its binary. The modules are public for its tests, and may change in any release.

pub mod access;
pub mod billing;
pub mod catalog;
pub mod check;
pub mod cli;
pub mod db;
pub mod error;
pub mod events;
pub mod graphql;
pub mod http;
pub mod pricing;
pub mod rest;
pub mod transfer;
