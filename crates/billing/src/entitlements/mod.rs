//! What a customer's subscriptions allow them to use.

mod holding;
mod offers;

pub(crate) use holding::Limit;
pub use holding::{Holding, SubscriptionView};
pub use offers::{Offer, Offers};
