//! The types of column values. Each has one text form, shared by the database, the store file and the API.

mod currency;
mod decimal;
mod decode;
mod heap;
mod id;
mod instant;
mod interval;
mod json;
mod money;
mod scalars;

pub use currency::Currency;
pub use decimal::Decimal;
pub(crate) use decode::{DecodeColumn, DecodeNonNull};
pub(crate) use heap::HeapSize;
pub use id::Id;
pub use instant::{Instant, Zone};
pub use interval::{Interval, IntervalUnit};
pub use json::{Json, Metadata};
pub use money::Money;

/// Lets a type be stored in a column of the primitive type `$plain`. `$write` converts to `$plain`, and `$read` back.
macro_rules! column_type {
    ([$($generics:tt)*] $name:ty as $plain:ty, $write:expr, $read:expr) => {
        impl<$($generics)*> From<$name> for sea_orm::Value {
            fn from(value: $name) -> Self {
                let write: fn($name) -> $plain = $write;
                write(value).into()
            }
        }

        impl<$($generics)*> sea_orm::TryGetable for $name {
            fn try_get_by<I: sea_orm::ColIdx>(row: &sea_orm::QueryResult, at: I) -> Result<Self, sea_orm::TryGetError> {
                let read: fn($plain) -> Result<Self, String> = $read;
                read(<$plain>::try_get_by(row, at)?).map_err(|cause| sea_orm::DbErr::Type(cause).into())
            }
        }

        impl<$($generics)*> $crate::value::DecodeNonNull for $name {
            fn decode_nullable(row: &sea_orm::QueryResult, at: usize) -> Result<Option<Self>, sea_orm::DbErr> {
                let read: fn($plain) -> Result<Self, String> = $read;
                <$plain as $crate::value::DecodeNonNull>::decode_nullable(row, at)?.map(read).transpose().map_err(sea_orm::DbErr::Type)
            }
        }

        impl<$($generics)*> sea_orm::sea_query::ValueType for $name {
            fn try_from(value: sea_orm::Value) -> Result<Self, sea_orm::sea_query::ValueTypeErr> {
                let read: fn($plain) -> Result<Self, String> = $read;
                read(<$plain as sea_orm::sea_query::ValueType>::try_from(value)?)
                    .map_err(|_| sea_orm::sea_query::ValueTypeErr)
            }
            fn type_name() -> String {
                stringify!($name).to_owned()
            }
            fn array_type() -> sea_orm::sea_query::ArrayType {
                <$plain as sea_orm::sea_query::ValueType>::array_type()
            }
            fn column_type() -> sea_orm::ColumnType {
                <$plain as sea_orm::sea_query::ValueType>::column_type()
            }
        }

        impl<$($generics)*> sea_orm::sea_query::Nullable for $name {
            fn null() -> sea_orm::Value {
                <$plain as sea_orm::sea_query::Nullable>::null()
            }
        }
    };
}

/// Implements serde's traits for a type by way of its `Display` and `FromStr`.
macro_rules! serde_as_text {
    ($name:ty) => {
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

/// Stores a type as its `Display` text, both in database columns and in files.
macro_rules! text_column {
    ($name:ty) => {
        $crate::value::column_type!([] $name as String, |value| value.to_string(), |text| text.parse());
        $crate::value::serde_as_text!($name);

        impl $crate::value::HeapSize for $name {}
    };
}

/// Defines a GraphQL enum whose value names, such as `PER_UNIT`, are also its text in the database and in files.
macro_rules! text_enum {
    ($(#[$meta:meta])* $name:ident { $($(#[$variant_meta:meta])* $variant:ident),* $(,)? }) => {
        $(#[$meta])*
        #[derive(async_graphql::Enum, Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $name {
            $($(#[$variant_meta])* $variant),*
        }

        impl $name {
            pub const ALL: &'static [Self] = &[$(Self::$variant),*];

            pub fn as_str(self) -> &'static str {
                <Self as async_graphql::resolver_utils::EnumType>::items()[self as usize].name
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.as_str())
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                Self::ALL.iter().copied().find(|item| item.as_str().eq_ignore_ascii_case(text)).ok_or_else(|| {
                    let names: Vec<&str> = Self::ALL.iter().map(|item| item.as_str()).collect();
                    format!("{} is not one of {}", $crate::value::quoted(text), names.join(", "))
                })
            }
        }

        $crate::value::text_column!($name);
    };
}

pub(crate) use {column_type, serde_as_text, text_column, text_enum};

/// Formats a caller's text for an error message: in quotes, escaped, and truncated to 60 characters.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
