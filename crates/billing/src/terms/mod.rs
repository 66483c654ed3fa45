//! What a subscription is for: how a caller asks for a price and items, and the rules that they must meet.

mod pending;
mod request;
mod rules;

pub(crate) use pending::carry_over;
pub use request::{RequestedPrices, TermsRequest};
pub use rules::{TermsContext, check};
