//! The GraphQL API. A request passes through `admission` and then `execution`, whose fields are defined in `types` and
//! read the database through `loader`.

mod admission;
mod errors;
mod execution;
mod loader;
mod size;
mod types;

pub use admission::{Operation, Params, Rejection};
pub use errors::{RequestId, server_error};
pub use execution::{Credential, Engine, Services, sdl};
pub use loader::cache::Cache;
