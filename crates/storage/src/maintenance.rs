//! Work on the database as a whole: a backup, and the planner's statistics.

use base::{boxed, error::Result};
use entity::Table;
use sea_orm::{ConnectionTrait, DbBackend, Statement};

use crate::Db;

impl Db {
    /// Writes a consistent copy of a SQLite database to a new file, while others go on reading and writing.
    #[boxed]
    pub async fn copy_to(&self, path: &str) -> Result<()> {
        self.reader()
            .execute_raw(Statement::from_sql_and_values(DbBackend::Sqlite, "VACUUM INTO ?", [path.into()]))
            .await?;
        Ok(())
    }

    /// Refreshes the query planner's statistics of these tables, which are stale after a large import. SQLite refreshes
    /// those of all tables.
    #[boxed]
    pub async fn analyze(&self, tables: &[Table]) -> Result<()> {
        let sql = match self.backend() {
            DbBackend::Postgres => {
                let names: Vec<&str> = tables.iter().map(|table| table.name()).collect();
                format!("SET LOCAL lock_timeout = 0; ANALYZE {}", names.join(", "))
            }
            _ => "ANALYZE".to_owned(),
        };
        self.writer().execute_unprepared(&sql).await?;
        Ok(())
    }
}
