//! Decodes column values without checking their SQL types.
//!
//! This replaces SeaORM's decoding, which compares each value's SQL type with the Rust type and formats an error
//! message for each null. Together those take longer than the decoding itself. The migrations fix the column types, so
//! we skip both. We could drop this module if SeaORM offered a way to skip them.

use sea_orm::{
    DbErr, QueryResult,
    sqlx::{Decode, Postgres, Row, Sqlite},
};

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

/// A type that sqlx decodes directly on both databases.
trait NativeType: for<'r> Decode<'r, Postgres> + for<'r> Decode<'r, Sqlite> {}

impl NativeType for bool {}
impl NativeType for i32 {}
impl NativeType for i64 {}
impl NativeType for String {}

impl<T: NativeType> DecodeNonNull for T {
    fn decode_nullable(row: &QueryResult, at: usize) -> Result<Option<Self>, DbErr> {
        let value = match (row.try_as_pg_row(), row.try_as_sqlite_row()) {
            (Some(row), _) => row.try_get_unchecked(at),
            (_, Some(row)) => row.try_get_unchecked(at),
            _ => return Err(DbErr::Type("the row is of neither database".to_owned())),
        };
        value.map_err(|cause| DbErr::Type(cause.to_string()))
    }
}
