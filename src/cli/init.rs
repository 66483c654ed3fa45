//! `pricebook init`.

use std::{
    fs::File,
    io::{ErrorKind, Write},
};

use base::error::{Error, Result};

use super::print;

const FILE: &str = "catalog.toml";

pub fn run() -> Result<()> {
    let written = File::create_new(FILE).and_then(|mut file| file.write_all(include_bytes!("catalog.toml")));
    written.map_err(|cause| match cause.kind() {
        ErrorKind::AlreadyExists => Error::BadInput(format!("{FILE} exists already, and was left as it is")),
        _ => Error::BadInput(format!("cannot write {FILE}: {cause}")),
    })?;
    print(format_args!(
        "Wrote {FILE}. Edit it, and then:
  pricebook import {FILE}
  pricebook key create --kind secret --store shop
  pricebook serve
"
    ))
}
