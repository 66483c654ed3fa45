//! Store files in and out. Each reader of a foreign format yields a store file, and one function applies it.

mod export;
mod file;
mod import;
mod json;
mod readers;
mod report;
pub mod spelling;
#[cfg(test)]
mod tests;
pub mod text;
mod toml_form;

pub use export::{Syntax, export};
pub use import::{Settings, import};
pub use readers::{Format, Input, Options, read};
pub use report::{Notes, Report};
