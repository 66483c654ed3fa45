//! `pricebook export`.

use std::io::{self, BufWriter, Write};

use base::error::{Error, Result};
use clap::Args;
use transfer::{self, Syntax};

use super::{Database, find_store};

#[derive(Args)]
#[command(after_help = "Example:\n  pricebook export --store shop --catalog-only --format toml > catalog.toml")]
pub struct Export {
    /// The store's code
    #[arg(long, value_name = "CODE")]
    store: String,

    /// Leave out customers and all that refers to them
    #[arg(long)]
    catalog_only: bool,

    /// The file's syntax
    #[arg(long, value_enum, default_value_t = Syntax::Json)]
    format: Syntax,

    #[command(flatten)]
    database: Database,
}

impl Export {
    pub async fn run(self) -> Result<()> {
        let mut out = BufWriter::new(io::stdout().lock());
        let work = async |db: &_| {
            transfer::export(db, find_store(db, &self.store).await?.id, self.catalog_only, self.format, &mut out).await
        };
        self.database.with(work).await?;
        out.flush().map_err(|cause| Error::BadInput(format!("could not write the file: {cause}")))
    }
}
