//! The GraphQL API. A request passes through `admission` and then `execution`, whose fields are defined in `types` and
//! read the database through `loader`.

mod admission;
mod errors;
mod execution;
mod loader;
mod size;
mod types;

pub use admission::{Operation, Raw, Rejection};
pub use errors::{RequestId, errors_json};
pub use execution::{Credential, Engine, Services, sdl};
pub use loader::cache::Cache;
