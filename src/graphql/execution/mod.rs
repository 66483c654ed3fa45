//! Runs an admitted operation and writes its answer.

mod answer;
mod code_ids;
mod engine;
pub mod inline_resolver;
mod json_writer;
pub mod list_resolver;
mod response_budget;
mod services;
pub mod session;

pub use engine::{Engine, sdl};
pub use services::{Credential, Services};
