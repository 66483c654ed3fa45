//! What every layer of Pricebook shares: its error type, the checks on input, and the parsing of ids.

pub mod check;
#[cfg(feature = "database")]
pub mod database_error;
pub mod error;
pub mod hex;
pub mod ids;

/// Makes an `async fn` return a boxed future. Put it on the functions that another crate calls.
///
/// The compiler generates the body of a plain `async fn` in each crate that awaits it, together with all that the body
/// awaits in turn. A boxed one is generated once, in its own crate.
pub use async_recursion::async_recursion as boxed;
