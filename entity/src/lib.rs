//! Pricebook's rows: one SeaORM model a table, and the values that their columns hold.

pub mod admin_key;
pub mod api_key;
pub mod billing_state;
pub mod charge;
pub mod collection;
pub mod coupon;
pub mod credit_entry;
pub mod customer;
pub mod discount;
pub mod event;
mod event_type;
pub mod grant;
pub mod idempotency_key;
pub mod job;
pub mod ledger;
pub mod package;
pub mod package_item;
pub mod price;
pub mod price_plan;
pub mod product;
mod record;
mod registry;
mod relations;
pub mod store;
pub mod subscription;
pub mod subscription_history;
mod table;
mod terms;
pub mod usage_event;
pub mod usage_key;
pub mod usage_window;
pub mod value;
pub mod webhook;

pub use event_type::EventType;
pub use record::{Coded, GlobalId, Record, Row};
pub use registry::*;

/// The id of a store, with which every other key begins.
pub type StoreId = value::Id<Store>;
