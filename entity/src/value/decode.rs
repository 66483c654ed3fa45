//! Decodes column values without checking their SQL types.
//!
//! This replaces SeaORM's decoding, which compares each value's SQL type with the Rust type and formats an error
//! message for each null. Together those take longer than the decoding itself. The migrations fix the column types, so
//! we skip both. We could drop this module if SeaORM offered a way to skip them.

use sea_orm::{DbErr, QueryResult};

/// A type that a model's field can have: a [`DecodeNonNull`] type, or an `Option` of one.
pub(crate) trait DecodeColumn: Sized {
    fn decode(row: &QueryResult, at: usize) -> Result<Self, DbErr>;
}

/// A type that a column's non-null values decode to. `decode_nullable` returns `None` for SQL `NULL`.
pub(crate) trait DecodeNonNull: Sized {
    fn decode_nullable(row: &QueryResult, at: usize) -> Result<Option<Self>, DbErr>;
}

impl<T: DecodeNonNull> DecodeColumn for T {
    fn decode(row: &QueryResult, at: usize) -> Result<Self, DbErr> {
        T::decode_nullable(row, at)?.ok_or_else(|| DbErr::Type(format!("column {at} is null")))
    }
}

impl<T: DecodeNonNull> DecodeColumn for Option<T> {
    fn decode(row: &QueryResult, at: usize) -> Result<Self, DbErr> {
        T::decode_nullable(row, at)
    }
}

/// Implements [`DecodeNonNull`] for the types that both databases hold directly.
macro_rules! native_types {
    ($($name:ty),*) => {$(
        impl DecodeNonNull for $name {
            fn decode_nullable(row: &QueryResult, at: usize) -> Result<Option<Self>, DbErr> {
                #[cfg(feature = "drivers")]
                if let Some(row) = row.try_as_pg_row() {
                    return sea_orm::sqlx::Row::try_get_unchecked(row, at).map_err(type_error);
                } else if let Some(row) = row.try_as_sqlite_row() {
                    return sea_orm::sqlx::Row::try_get_unchecked(row, at).map_err(type_error);
                }
                row.try_get_by_index(at)
            }
        }
    )*};
}

native_types!(bool, i32, i64, String);

#[cfg(feature = "drivers")]
fn type_error(cause: sea_orm::sqlx::Error) -> DbErr {
    DbErr::Type(cause.to_string())
}
