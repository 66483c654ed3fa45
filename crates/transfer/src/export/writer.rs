//! Writes a store file as JSON or TOML, one record at a time, so that no list is ever held whole.

use std::io::Write;

use base::error::{Error, Result};
use serde::Serialize;
use serde_json::Value;

use crate::{
    file::{FORMAT, FileList, StoreRecord},
    toml_form,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Syntax {
    Json,
    Toml,
}

/// A store file that is being written. A list that gets no records is left out.
pub struct Writer<'a> {
    out: &'a mut dyn Write,
    syntax: Syntax,
    /// The JSON list whose closing bracket is still to be written.
    open_list: Option<FileList>,
}

impl<'a> Writer<'a> {
    /// Writes the start of the file, up to its first list.
    pub fn begin(out: &'a mut dyn Write, syntax: Syntax, store: &StoreRecord) -> Result<Self> {
        let text = match syntax {
            Syntax::Json => {
                let json = indented_json(serde_json::to_string_pretty(store), "  ")?;
                format!("{{\n  \"format\": {FORMAT},\n  \"store\": {json}")
            }
            Syntax::Toml => format!("format = {FORMAT}\n{}", toml_section("store", serde_json::to_value(store))?),
        };
        let mut writer = Self { out, syntax, open_list: None };
        writer.write(&text)?;
        Ok(writer)
    }

    /// Adds a record to a list. All the records of one list must be added before any of the next.
    pub fn record(&mut self, list: FileList, record: &impl Serialize) -> Result<()> {
        match self.syntax {
            Syntax::Json => self.json_record(list, &indented_json(serde_json::to_string_pretty(record), "    ")?),
            Syntax::Toml => self.write(&toml_section(list.key(), serde_json::to_value([record]))?),
        }
    }

    pub fn end(mut self) -> Result<()> {
        match (self.syntax, self.open_list) {
            (Syntax::Json, Some(_)) => self.write("\n  ]\n}\n"),
            (Syntax::Json, None) => self.write("\n}\n"),
            (Syntax::Toml, _) => Ok(()),
        }
    }

    fn json_record(&mut self, list: FileList, json: &str) -> Result<()> {
        let lead = match self.open_list {
            Some(open) if open == list => ",".to_owned(),
            Some(_) => format!("\n  ],\n  \"{}\": [", list.key()),
            None => format!(",\n  \"{}\": [", list.key()),
        };
        self.open_list = Some(list);
        self.write(&format!("{lead}\n    {json}"))
    }

    fn write(&mut self, text: &str) -> Result<()> {
        self.out
            .write_all(text.as_bytes())
            .map_err(|cause| Error::BadInput(format!("could not write the file: {cause}")))
    }
}

fn indented_json(json: serde_json::Result<String>, indent: &str) -> Result<String> {
    let json = json.map_err(|cause| Error::internal_from("could not write a record", cause))?;
    Ok(json.replace('\n', &format!("\n{indent}")))
}

fn toml_section(name: &str, value: serde_json::Result<Value>) -> Result<String> {
    let value = value.map_err(|cause| Error::internal(cause.to_string()))?;
    let text = toml_form::section(name, value).map_err(Error::internal)?;
    Ok(format!("\n{text}"))
}
