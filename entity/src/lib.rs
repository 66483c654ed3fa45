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
pub mod ledger;
pub mod package;
pub mod package_item;
pub mod price;
pub mod price_plan;
pub mod product;
mod record;
pub mod store;
pub mod subscription;
pub mod subscription_history;
mod terms;
pub mod usage_event;
pub mod usage_key;
pub mod usage_window;
pub mod value;
pub mod webhook;

pub use admin_key::Model as AdminKey;
pub use api_key::Model as ApiKey;
pub use charge::Model as Charge;
pub use coupon::Model as Coupon;
pub use credit_entry::Model as CreditEntry;
pub use customer::Model as Customer;
pub use event::Model as Event;
pub use event_type::EventType;
pub use grant::Model as Grant;
pub use idempotency_key::Model as IdempotencyKey;
pub use package::Model as Package;
pub use package_item::Model as PackageItem;
pub use price::Model as Price;
pub use price_plan::Model as PricePlan;
pub use product::Model as Product;
pub use record::{Coded, GlobalId, Kind, Record, Row};
pub use store::Model as Store;
pub use subscription::Model as Subscription;
pub use subscription_history::Model as HistoryEntry;
pub use usage_event::Model as UsageEvent;
pub use usage_key::Model as UsageKey;
pub use usage_window::Model as UsageWindow;
pub use webhook::Model as Webhook;

/// The id of a store, with which every other key begins.
pub type StoreId = value::Id<Store>;
