//! Creates every table.

use sea_orm_migration::{prelude::*, sea_orm::DbBackend};

#[derive(DeriveMigrationName)]
pub struct Migration;

#[async_trait::async_trait]
impl MigrationTrait for Migration {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let sql = include_str!("m0001_tables.sql");
        // SQLite compares text by bytes; PostgreSQL does so only when told.
        let sql = match manager.get_database_backend() {
            DbBackend::Postgres => sql.replace(" TEXT", " TEXT COLLATE \"C\""),
            _ => sql.to_owned(),
        };
        manager.get_connection().execute_unprepared(&sql).await.map(drop)
    }
}
