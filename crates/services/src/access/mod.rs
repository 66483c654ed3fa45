//! Credentials, and what each caller may see and do.

mod authenticator;
mod caller;
mod customer_catalog;
pub mod keys;
mod locate;
mod secret;
pub mod tokens;
mod visibility;

pub use authenticator::Authenticator;
pub use caller::{Caller, View};
pub use secret::KeyHash;
pub(crate) use secret::random_bytes;
pub use visibility::Visible;
