//! The one list of tables, and all that is derived from it.
//!
//! Listing a table here gives it its name in this crate and its [`Table`]. A record also gets its [`Kind`], its
//! [`Record`] and [`Coded`], and its place in GraphQL's `Node`. Each decision that remains, such as who may see it and
//! how it is exported, is a `match` with no default or a trait with no default, so the compiler asks for it.

use sea_orm::EntityName;

use crate::{
    Coded, Record, StoreId,
    value::{Id, Instant, text_enum},
};

/// Calls the macro `$callback` with the list of tables. Each entry is a model's name and its module.
///
/// A record has an id by which callers fetch it, and `with code` also a code. The other tables hold plain rows.
#[doc(hidden)]
#[macro_export]
macro_rules! with_tables {
    ($callback:ident) => {
        $callback! {
            records {
                Store in store with code;
                Product in product with code;
                Package in package with code;
                Price in price with code;
                PricePlan in price_plan with code;
                Customer in customer with code;
                Subscription in subscription with code;
                Charge in charge with code;
                Event in event;
                ApiKey in api_key;
                Webhook in webhook;
                Grant in grant with code;
                Coupon in coupon with code;
            }
            rows {
                AdminKey in admin_key;
                CreditEntry in credit_entry;
                HistoryEntry in subscription_history;
                IdempotencyKey in idempotency_key;
                Job in job;
                PackageItem in package_item;
                UsageEvent in usage_event;
                UsageKey in usage_key;
                UsageWindow in usage_window;
            }
        }
    };
}

/// A model that is in the list of tables.
#[diagnostic::on_unimplemented(message = "`{Self}` is not in the list of tables; add it to entity/src/registry.rs")]
pub trait Registered {
    const TABLE: Table;
}

macro_rules! register {
    (
        records { $($record:ident in $record_module:ident $(with $code:ident)?;)* }
        rows { $($row:ident in $row_module:ident;)* }
    ) => {
        register_tables!($($record in $record_module,)* $($row in $row_module,)*);

        text_enum! {
            /// The type of a record.
            Kind { $($record),* }
        }

        $(
            impl Record for $record {
                const KIND: Kind = Kind::$record;

                fn id(&self) -> Id<Self> {
                    self.id
                }

                fn store_id(&self) -> StoreId {
                    store_id_of!($record, self)
                }
            }

            $(impl Coded for $record {
                fn code(&self) -> &str {
                    &self.$code
                }

                fn set_code(&mut self, code: String) {
                    self.$code = code;
                }

                fn times_mut(&mut self) -> (&mut Instant, &mut Instant) {
                    (&mut self.created_at, &mut self.updated_at)
                }
            })?
        )*
    };
}

macro_rules! register_tables {
    ($($name:ident in $module:ident,)*) => {
        $(pub use crate::$module::Model as $name;)*

        /// A table of the database. Later releases add variants.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Table {
            $($name,)*
        }

        impl Table {
            pub const ALL: &'static [Self] = &[$(Self::$name,)*];

            /// The table's name in SQL.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$name => crate::$module::Entity.table_name(),)*
                }
            }
        }

        $(impl Registered for $name {
            const TABLE: Table = Table::$name;
        })*
    };
}

macro_rules! store_id_of {
    (Store, $row:ident) => {
        $row.id
    };
    ($other:ident, $row:ident) => {
        $row.store_id
    };
}

with_tables!(register);

impl Kind {
    /// The type's name as written in messages, such as `price plan`.
    pub fn noun(self) -> String {
        self.as_str().to_lowercase().replace('_', " ")
    }
}
