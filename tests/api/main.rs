//! Every test of the product, in one binary so that it links once.

mod access;
mod billing;
mod billing_model;
mod catalog;
mod harness;
mod live;
mod paging;
mod pricing;
mod reading;
mod scheduler;
mod schema;
mod webhooks;
