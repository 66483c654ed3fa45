//! Every test of the product, in one binary so that it links once.

mod access;
mod billing;
mod billing_model;
mod cache;
mod catalog;
mod docs;
mod failed_payments;
mod faults;
mod harness;
mod http;
mod limits;
mod live;
mod operation;
mod paging;
mod pay_first;
mod pricing;
mod reading;
mod released;
mod rest;
mod scheduler;
mod schema;
mod sheets;
mod store_files;
mod stripe;
mod upgrades;
mod webhooks;
