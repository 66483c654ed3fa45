pub mod access;
pub mod billing;
pub mod catalog;
pub mod check;
pub mod db;
pub mod error;
pub mod events;
pub mod pricing;
