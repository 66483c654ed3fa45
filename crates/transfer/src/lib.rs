//! Import and export of store files. Each foreign format has a reader that converts it to a `StoreFile`, so a single
//! function, `import`, applies every format.

pub mod amounts;
mod export;
pub mod fetch;
mod file;
mod import;
mod json;
mod readers;
mod report;
pub mod spelling;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
pub mod text;
mod toml_form;

pub use export::{Syntax, export};
pub use import::{Settings, import};
pub use readers::{ColumnChoice, Format, Input, Options, read};
pub use report::{Notes, Report};
