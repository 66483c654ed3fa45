//! Reads a column of a row whose types are known.
//!
//! SeaORM compares each value's SQL type with the Rust one, and words an error for each null, which together take
//! longer than reading. The migrations fix the types, so this does neither.

use sea_orm::{
    DbErr, QueryResult,
    sqlx::{Decode, Postgres, Row, Sqlite},
};

/// What a model's field may be.
pub(crate) trait DecodeColumn: Sized {
    fn decode(row: &QueryResult, at: usize) -> Result<Self, DbErr>;
}

/// What a column may hold, null aside.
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

/// A type that both databases have.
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
