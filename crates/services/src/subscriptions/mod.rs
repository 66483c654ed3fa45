//! Subscriptions: the mutations that drive their state machine, and the scheduler that renews them.

pub mod accounts;
pub(crate) mod due_work;
pub mod history;
pub(crate) mod journal;
pub(crate) mod purchases;
pub mod requested;
pub(crate) mod runner;
pub mod scheduler;
pub mod sign_up;
mod writes;

pub use runner::SubscriptionOutcome;
pub use writes::*;
