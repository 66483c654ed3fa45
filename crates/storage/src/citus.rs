//! Distributes the tables over a Citus cluster, so that each store's rows lie together on one shard.

use base::{
    boxed,
    error::{Error, Result},
};
use sea_orm::{ConnectionTrait, DatabaseTransaction, DbBackend, Statement};

use crate::{Db, migrate::LOCK};

/// To change tables that foreign keys join within one transaction, Citus must use a single connection to each worker.
pub(crate) const ONE_CONNECTION: &str = "SET LOCAL citus.multi_shard_modify_mode = 'sequential'";

const HAS_CITUS: &str = "SELECT extname::text FROM pg_extension WHERE extname = 'citus'";
const HAS_STORE_TABLE: &str = "SELECT to_regclass('store')::text WHERE to_regclass('store') IS NOT NULL";
const STORE_IS_DISTRIBUTED: &str =
    "SELECT logicalrelid::text FROM pg_dist_partition WHERE logicalrelid = 'store'::regclass AND partmethod = 'h'";
/// A table with a `store_id` that is not distributed yet, although every other table that it refers to is.
const NEXT_TABLE: &str = "
    WITH distributed AS (SELECT logicalrelid::oid AS id FROM pg_dist_partition WHERE partmethod = 'h')
    SELECT oid::regclass::text FROM pg_class AS local
    WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace AND oid NOT IN (SELECT id FROM distributed)
        AND NOT relation_is_a_known_shard(oid)
        AND EXISTS (SELECT 1 FROM pg_attribute WHERE attrelid = local.oid AND attname = 'store_id')
        AND NOT EXISTS (
            SELECT 1 FROM pg_constraint
            WHERE conrelid = local.oid AND confrelid NOT IN (0, local.oid) AND confrelid NOT IN (SELECT id FROM distributed))
    LIMIT 1";
/// Citus cannot enforce unique store codes, so the constraint is dropped and `StoreTxn::create` checks them. A database
/// restored from a dump may already lack the constraint.
const FIRST_TABLES: &str = "
    ALTER TABLE store DROP CONSTRAINT IF EXISTS store_code_key;
    CREATE INDEX IF NOT EXISTS store_code ON store (code);
    SELECT create_reference_table('admin_key');
    SELECT create_distributed_table('store', 'id')";
/// Distributing a table copies its rows, and leaves the originals on the coordinator.
const DROP_ORIGINALS: &str = "
    SELECT truncate_local_data_after_distributing_table('store');
    SELECT truncate_local_data_after_distributing_table('admin_key')";

async fn first_text(conn: &impl ConnectionTrait, sql: &str) -> Result<Option<String>> {
    let row = conn.query_one_raw(Statement::from_string(DbBackend::Postgres, sql)).await?;
    Ok(row.map(|row| row.try_get_by_index(0)).transpose()?)
}

async fn has_citus(conn: &impl ConnectionTrait) -> Result<bool> {
    Ok(conn.get_database_backend() == DbBackend::Postgres && first_text(conn, HAS_CITUS).await?.is_some())
}

pub(crate) async fn is_distributed(conn: &impl ConnectionTrait) -> Result<bool> {
    if !has_citus(conn).await? || first_text(conn, HAS_STORE_TABLE).await?.is_none() {
        return Ok(false);
    }
    Ok(first_text(conn, STORE_IS_DISTRIBUTED).await?.is_some())
}

pub(crate) async fn distribute_new_tables(txn: &DatabaseTransaction) -> Result<()> {
    while let Some(table) = first_text(txn, NEXT_TABLE).await? {
        let sql = "SELECT 1 FROM create_distributed_table($1::text::regclass, 'store_id', colocate_with => 'store')";
        txn.execute_raw(Statement::from_sql_and_values(DbBackend::Postgres, sql, [table.into()])).await?;
    }
    txn.execute_unprepared(DROP_ORIGINALS).await?;
    Ok(())
}

impl Db {
    /// Distributes the tables that are not distributed yet, all in one transaction.
    #[boxed]
    pub async fn distribute(&self) -> Result<()> {
        if !has_citus(self.reader()).await? {
            let message =
                "this database has no Citus; run `CREATE EXTENSION citus` in it on every node, and add the workers";
            return Err(Error::BadInput(message.into()));
        }
        let txn = self.begin().await?;
        txn.execute_unprepared(&format!("{LOCK}; {ONE_CONNECTION}")).await?;
        if !is_distributed(&txn).await? {
            txn.execute_unprepared(FIRST_TABLES).await?;
        }
        distribute_new_tables(&txn).await?;
        Ok(txn.commit().await?)
    }
}
