//! The GraphQL door: admission, execution, loaders, caches and the schema's types.

mod admission;
mod budget;
mod cache;
mod connection;
mod engine;
mod errors;
mod flat;
mod input;
mod loader;
mod lookups;
mod output;
mod payload;
mod session;
mod turn;
mod types;
mod written;

pub use admission::{Admitted, Operation, Params, Rejection};
pub use cache::Cache;
pub use engine::{Answer, Credential, Engine, Services, sdl};
pub use errors::{RequestId, server_error};
