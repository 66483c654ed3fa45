//! What the tables have in common, so that reading, paging and writing are written once.

use std::fmt;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use sea_orm::{DbErr, ModelTrait, QueryResult};

use crate::{
    ApiKey, Charge, Coupon, Customer, Event, Grant, Package, Price, PricePlan, Product, Store, StoreId, Subscription,
    Webhook,
    value::{Id, Instant, text_enum},
};

/// A row of any table.
pub trait Row: ModelTrait + PartialEq + Sync + 'static {
    /// Whether the row is part of the catalog. Writing such a row raises the store's catalog revision.
    const CATALOG: bool;
    /// The column that holds the store's id.
    const STORE_COLUMN: &'static str = "store_id";

    /// Decodes the columns by position, starting at index `first`. This replaces SeaORM's `FromQueryResult`, which
    /// finds each column by name at a far higher cost. We could drop it if SeaORM decoded models by position.
    fn decode(row: &QueryResult, first: usize) -> Result<Self, DbErr>;

    /// An estimate of the row's size in memory, including its heap allocations.
    fn bytes(&self) -> usize;
}

/// A row with an id of its own.
pub trait Record: Row {
    const KIND: Kind;
    fn id(&self) -> Id<Self>;
    fn store_id(&self) -> StoreId;

    fn global_id(&self) -> GlobalId {
        GlobalId { kind: Self::KIND, store: self.store_id(), id: self.id().get() }
    }
}

/// A record that callers name by a code.
pub trait Coded: Record {
    fn code(&self) -> &str;
    fn set_code(&mut self, code: String);
    /// When the record was created, and when it was last updated.
    fn times_mut(&mut self) -> (&mut Instant, &mut Instant);
}

text_enum! {
    /// The type of a record.
    Kind { Store, Product, Package, Price, PricePlan, Customer, Subscription, Charge, Event, ApiKey, Webhook, Grant, Coupon }
}

impl Kind {
    /// The type's name as written in messages, such as `price plan`.
    pub fn noun(self) -> String {
        self.as_str().to_lowercase().replace('_', " ")
    }
}

/// Defines a table's SeaORM model and its [`Row`].
///
/// With `defaults: true` the model also gets `Default`: each column takes the value after its `=`, or else its type's
/// default. The API, the import and the export all read a column's default from there.
macro_rules! table {
    (@default $value:expr) => { $value };
    (@default) => { Default::default() };
    (@defaults [] $($unused:tt)*) => {};
    (@defaults [true] $model:ident { $($field:ident $(= $default:expr)?,)* }) => {
        impl Default for $model {
            fn default() -> Self {
                Self { $($field: table!(@default $($default)?),)* }
            }
        }
    };
    (
        name: $name:literal,
        catalog: $catalog:literal,
        $(store_column: $store_column:literal,)?
        $(defaults: $defaults:tt,)?
        pub struct $model:ident {
            $($(#[$($attribute:tt)*])* pub $field:ident: $head:ident $(<$($rest:ty),*>)? $(= $default:expr)?,)*
        }
    ) => {
        table!(@defaults [$($defaults)?] $model { $($field $(= $default)?,)* });

        #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
        #[sea_orm(table_name = $name)]
        pub struct $model {
            $($(#[$($attribute)*])* pub $field: $head $(<$($rest),*>)?,)*
        }

        #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
        pub enum Relation {}

        impl ActiveModelBehavior for ActiveModel {}

        impl $crate::Row for $model {
            const CATALOG: bool = $catalog;
            $(const STORE_COLUMN: &'static str = $store_column;)?

            fn decode(row: &QueryResult, first: usize) -> Result<Self, DbErr> {
                let mut positions = first..;
                Ok(Self { $($field: $crate::value::DecodeColumn::decode(row, positions.next().unwrap_or(first))?,)* })
            }

            fn bytes(&self) -> usize {
                size_of::<Self>() $(+ $crate::value::HeapSize::heap_size(&self.$field))*
            }
        }
    };
}
pub(crate) use table;

/// Implements [`Record`] for each model. `$store` is the field that holds the store's id.
macro_rules! records {
    ($store:ident: $($name:ident),*) => {$(
        impl Record for $name {
            const KIND: Kind = Kind::$name;
            fn id(&self) -> Id<Self> {
                self.id
            }
            fn store_id(&self) -> StoreId {
                self.$store
            }
        }
    )*};
}
records!(id: Store);
records!(store_id: Product, Package, Price, PricePlan, Customer, Subscription, Charge, Event, ApiKey, Webhook, Grant, Coupon);

macro_rules! coded {
    ($($name:ident),*) => {$(
        impl Coded for $name {
            fn code(&self) -> &str {
                &self.code
            }
            fn set_code(&mut self, code: String) {
                self.code = code;
            }
            fn times_mut(&mut self) -> (&mut Instant, &mut Instant) {
                (&mut self.created_at, &mut self.updated_at)
            }
        }
    )*};
}
coded!(Store, Product, Package, Price, PricePlan, Customer, Subscription, Charge, Grant, Coupon);

/// A record's public id, unique across types and stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct GlobalId {
    pub kind: Kind,
    pub store: StoreId,
    pub id: i64,
}

impl GlobalId {
    pub fn parse(text: &str) -> Option<Self> {
        let plain = String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(text).ok()?).ok()?;
        let mut parts = plain.splitn(3, ':');
        let kind = parts.next()?.parse().ok()?;
        let mut number = || i64::from_str_radix(parts.next()?, 16).ok();
        let id = Self { kind, store: Id::new(number()?), id: number()? };
        // Accept only the canonical encoding, so that each record has exactly one id.
        (id.to_string() == text).then_some(id)
    }
}

impl fmt::Display for GlobalId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&BASE64_URL_SAFE_NO_PAD.encode(format!("{}:{:x}:{:x}", self.kind, self.store.get(), self.id)))
    }
}
