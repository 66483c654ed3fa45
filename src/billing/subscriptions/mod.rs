//! Subscriptions: the state machine that bills them, the mutations that drive it, and the scheduler that renews them.

pub mod account;
pub(super) mod due_work;
pub mod history;
pub mod journal;
pub mod machine;
pub mod purchases;
pub mod runner;
pub mod scheduler;
pub mod sign_up;
pub mod tariff;
pub mod terms;
mod writes;

pub use runner::SubscriptionOutcome;
pub use writes::*;
