//! Customers, subscriptions, charges and the scheduler.

pub mod charges;
pub mod customer;
mod idempotency;
mod journal;
pub mod machine;
pub mod scheduler;
pub mod subscriptions;
pub mod tariff;
pub mod terms;
