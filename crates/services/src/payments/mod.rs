//! Collects charges through a payment provider, for the stores that `serve --payments` names.
//!
//! Every call that moves money is stored first, and is safe to repeat. So a crash or a lost answer only delays a
//! payment, and any instance can finish what another began.

mod attempts;
mod checkout;
mod collector;
mod config;
mod follow_up;
mod merchant;
mod notices;
mod outcomes;
mod payouts;
mod provider;
mod requests;
mod retries;
mod stripe;

pub use self::stripe::amounts::exponent as stripe_exponent;
pub use collector::Collector;
pub use merchant::Payments;
pub use notices::Refusal;
