//! What a customer's subscriptions allow them to use.

mod holding;
mod offers;

pub use holding::{Holding, Limit, SubscriptionView};
pub use offers::{Offer, Offers};
