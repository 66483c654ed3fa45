//! What a customer's subscriptions and grants allow them to use.

pub mod grants;
mod holding;
mod offers;

pub use holding::{Holding, Limit, Source};
pub use offers::{Offer, Offers};
