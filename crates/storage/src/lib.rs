//! The database: pools, statements, keyset paging and the store transaction.

mod citus;
mod conditions;
mod conn;
mod connect;
mod filter;
mod list;
mod maintenance;
mod migrate;
pub mod page;
mod pool;
mod postgres;
mod read;
mod read_budget;
mod read_pool;
mod sea_orm_calls;
mod selection;
mod shared_reads;
mod sqlite;
mod table;
mod transaction;
mod write;

pub use conn::Conn;
pub use filter::Filter;
pub use pool::{Db, PoolUsage};
pub use read_budget::ReadBudget;
pub use sqlite::create_private_file;
pub use table::Column;
pub use transaction::Transaction;
pub use write::{StoreTxn, UsageTxn};
