//! Subscriptions: the mutations that drive their state machine, and the scheduler that renews them.

pub mod accounts;
pub(crate) mod charge_status;
pub(crate) mod due_work;
pub(crate) mod event_data;
pub mod history;
mod journal;
pub(crate) mod purchases;
pub mod requested;
pub(crate) mod runner;
pub mod sandbox_clock;
pub mod scheduler;
pub mod sign_up;
mod writes;

pub use runner::SubscriptionOutcome;
pub use writes::*;
