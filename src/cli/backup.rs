//! `pricebook backup`.

use std::path::Path;

use base::error::{Error, Result};
use clap::Args;
use storage::create_private_file;

use super::{Database, print};

#[derive(Args)]
#[command(after_help = "To restore, serve the copy: pricebook serve --database-url sqlite://FILE")]
pub struct Backup {
    /// The file to write, which must not exist
    file: String,

    #[command(flatten)]
    database: Database,
}

impl Backup {
    pub async fn run(self) -> Result<()> {
        let file = &self.file;
        let Some(source) = self.database.database_url.strip_prefix("sqlite:") else {
            return Err(Error::BadInput(
                "this copies SQLite only; back up PostgreSQL with `pg_dump --format=custom`".into(),
            ));
        };
        // Opening a missing database would create an empty one, and the backup would then hold nothing.
        let source = source.strip_prefix("//").unwrap_or(source).split('?').next().unwrap_or_default();
        if !Path::new(source).exists() {
            return Err(Error::BadInput(format!("there is no database at {source}; name it with --database-url")));
        }
        if Path::new(file).exists() {
            return Err(Error::BadInput(format!("{file} exists already; name a new file")));
        }
        let unwritable = |cause| Error::BadInput(format!("could not write {file}: {cause}"));
        create_private_file(Path::new(file)).map_err(unwritable)?;
        let copied = self.database.with(async |db| db.copy_to(file).await).await;
        // A failed backup must not leave a file that looks like one.
        copied.inspect_err(|_| drop(std::fs::remove_file(file)))?;
        std::fs::File::open(file).and_then(|copy| copy.sync_all()).map_err(unwritable)?;
        print(format_args!("Copied the database to {file}.\n"))
    }
}
