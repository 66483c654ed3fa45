//! The database: pools, statements, keyset paging and the store transaction.

mod connect;
mod filter;
mod migrate;
pub mod page;
mod pool;
mod read;
mod read_pool;
mod row_budget;
mod table;
mod txn;

pub use connect::POOL_SIZE;
pub use filter::{Filter, Link};
pub use pool::{Conn, Db};
pub use row_budget::RowMemoryBudget;
pub use txn::StoreTxn;
