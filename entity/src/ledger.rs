//! The names under which the types of [`crate::billing_state`] were first released.

#![deprecated(note = "use `billing_state`")]

pub use crate::billing_state::{ArrearsSpan as Held, BillingState as Ledger, Coverage, Credited, Failure, Prepaid};
