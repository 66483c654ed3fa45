//! The database: pools, statements, keyset paging and the store transaction.

mod citus;
mod conn;
mod connect;
mod filter;
mod migrate;
pub mod page;
mod pool;
mod postgres;
mod read;
mod read_budget;
mod read_pool;
mod shared_reads;
mod sqlite;
mod table;
mod write;

pub use conn::Conn;
pub use filter::{Filter, Link};
pub use pool::Db;
pub use read_budget::ReadBudget;
pub use sqlite::create_private_file;
pub use write::{StoreTxn, UsageTxn};
