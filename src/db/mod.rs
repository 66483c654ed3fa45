//! The database: pools, statements, keyset paging and the store transaction.

mod allowance;
mod connect;
mod filter;
mod migrate;
pub mod page;
mod pool;
mod read;
mod readers;
mod txn;

pub use allowance::Allowance;
pub use connect::POOL_SIZE;
pub use filter::{Filter, Link};
pub use pool::{Conn, Db, Snapshot};
pub use txn::StoreTxn;
