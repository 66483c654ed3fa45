//! Pricebook's migrations, the same for SQLite and PostgreSQL. A released migration is never edited.
//!
//! To add one, write its `.sql` file in this folder and add one line to the list below. A line that ends with a
//! semicolon ends a statement.

pub use sea_orm_migration::MigratorTrait;
use sea_orm_migration::{
    MigrationName, MigrationTrait, SchemaManager,
    async_trait::async_trait,
    sea_orm::{ConnectionTrait, DbBackend, DbErr},
};

macro_rules! sql_file {
    ($name:literal) => {
        Box::new(SqlFile { name: $name, sql: include_str!(concat!($name, ".sql")) })
    };
}

pub struct Migrator;

impl MigratorTrait for Migrator {
    fn migrations() -> Vec<Box<dyn MigrationTrait>> {
        vec![
            sql_file!("m0001_tables"),
            sql_file!("m0002_billing_history"),
            sql_file!("m0003_webhook_safety"),
            sql_file!("m0004_token_indexes"),
            sql_file!("m0005_usage"),
            sql_file!("m0006_coupons_and_credit"),
            sql_file!("m0007_collection"),
            sql_file!("m0008_revenue"),
            sql_file!("m0009_jobs"),
        ]
    }
}

struct SqlFile {
    /// What the database records once the file has run.
    name: &'static str,
    sql: &'static str,
}

impl MigrationName for SqlFile {
    fn name(&self) -> &str {
        self.name
    }
}

#[async_trait]
impl MigrationTrait for SqlFile {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        // SQLite compares text by bytes. PostgreSQL does so only for columns with the "C" collation.
        let sql = match manager.get_database_backend() {
            DbBackend::Postgres => self.sql.replace(" TEXT", " TEXT COLLATE \"C\""),
            _ => self.sql.to_owned(),
        };
        // Citus passes a command's whole text on to its workers, so each statement is sent alone.
        for statement in sql.split(";\n").filter(|statement| !statement.trim().is_empty()) {
            manager.get_connection().execute_unprepared(statement).await?;
        }
        Ok(())
    }
}
