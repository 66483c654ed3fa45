//! Runs migrations under a lock and in a transaction, neither of which SeaORM provides on both databases.

use base::error::{Error, Result};
use migration::{Migrator, MigratorTrait};
use sea_orm::{ConnectionTrait, DbBackend, Statement};

use crate::{Db, citus};

/// Lets only one process migrate a PostgreSQL database at a time. The lock's number is arbitrary.
pub(crate) const LOCK: &str = "SET LOCAL lock_timeout = 0; SELECT pg_advisory_xact_lock(7265934012)";

pub(crate) async fn run(db: &Db) -> Result<()> {
    // There is usually nothing to migrate. Check before locking, so that startup does not wait for another process's
    // write.
    if is_current(db.reader()).await? {
        return Ok(());
    }
    let txn = db.begin().await?;
    if db.backend() == DbBackend::Postgres {
        txn.execute_unprepared(LOCK).await?;
    }
    if !is_current(&txn).await? {
        let is_distributed = citus::is_distributed(&txn).await?;
        if is_distributed {
            txn.execute_unprepared(citus::ONE_CONNECTION).await?;
        }
        Migrator::up(&txn, None).await?;
        if is_distributed {
            citus::distribute_new_tables(&txn).await?;
        }
        tracing::info!("migrated the database");
    }
    Ok(txn.commit().await?)
}

/// Whether every migration has been applied. Fails if the database has a migration that this build does not know.
async fn is_current(conn: &impl ConnectionTrait) -> Result<bool> {
    let backend = conn.get_database_backend();
    let query = |sql: &str| conn.query_all_raw(Statement::from_string(backend, sql));
    let table = match backend {
        DbBackend::Postgres => {
            "SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = 'seaql_migrations'"
        }
        _ => "SELECT 1 FROM sqlite_master WHERE name = 'seaql_migrations'",
    };
    if query(table).await?.is_empty() {
        return Ok(false);
    }
    let known = Migrator::migrations();
    let applied = query("SELECT version FROM seaql_migrations").await?;
    for row in &applied {
        let version: String = row.try_get_by_index(0)?;
        if !known.iter().any(|migration| migration.name() == version) {
            return Err(Error::BadInput(format!(
                "this database was migrated by a newer version of Pricebook (it has migration {version}); \
                 upgrade Pricebook to open it"
            )));
        }
    }
    Ok(applied.len() == known.len())
}
