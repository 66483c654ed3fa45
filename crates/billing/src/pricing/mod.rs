//! Exact amounts, billing periods, plans and proration. Nothing here does I/O or reads a clock.

mod amount;
mod cycle;
mod plan;
mod quote;
#[cfg(test)]
mod tests;
mod zone_rules;

pub(crate) use amount::split;
pub use amount::{ExactAmount, Fraction};
pub use cycle::Cycle;
pub use plan::Pricing;
pub use quote::{Quote, QuoteLine};
pub use zone_rules::{instant_at, local_time};
