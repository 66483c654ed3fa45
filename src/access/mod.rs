//! Credentials, and what each caller may see and do.

mod caller;
mod keyring;
pub mod keys;
mod locate;
mod secret;
pub mod tokens;
mod visibility;

pub use caller::{Caller, View};
pub use keyring::Keyring;
pub use locate::{id_within, parse_id};
pub use secret::{KeyHash, random_bytes};
