//! Money, billing periods, plans and proration. Nothing here does I/O or reads a clock.

mod cycle;
mod money;
mod plan;
mod quote;
#[cfg(test)]
mod tests;
mod zone_rules;

pub use cycle::Cycle;
pub use money::{ExactAmount, Fraction, split};
pub use plan::Pricing;
pub use quote::{Quote, QuoteLine};
pub use zone_rules::{instant_at, local_time};
