//! Reads a column of a row whose types are known.
//!
//! SeaORM compares each value's SQL type with the Rust one, and words an error for each null, which together take
//! longer than reading. The migrations fix the types, so this does neither.

use sea_orm::{
    DbErr, QueryResult,
    sqlx::{Decode, Postgres, Row, Sqlite},
};

/// What a model's field may be.
pub(crate) trait Cell: Sized {
    fn read(row: &QueryResult, at: usize) -> Result<Self, DbErr>;
}

/// What a column may hold, null aside.
pub(crate) trait Filled: Sized {
    fn unless_null(row: &QueryResult, at: usize) -> Result<Option<Self>, DbErr>;
}

impl<T: Filled> Cell for T {
    fn read(row: &QueryResult, at: usize) -> Result<Self, DbErr> {
        T::unless_null(row, at)?.ok_or_else(|| DbErr::Type(format!("column {at} is null")))
    }
}

impl<T: Filled> Cell for Option<T> {
    fn read(row: &QueryResult, at: usize) -> Result<Self, DbErr> {
        T::unless_null(row, at)
    }
}

/// A type that both databases have.
trait Plain: for<'r> Decode<'r, Postgres> + for<'r> Decode<'r, Sqlite> {}

impl Plain for bool {}
impl Plain for i32 {}
impl Plain for i64 {}
impl Plain for String {}

impl<T: Plain> Filled for T {
    fn unless_null(row: &QueryResult, at: usize) -> Result<Option<Self>, DbErr> {
        let value = match (row.try_as_pg_row(), row.try_as_sqlite_row()) {
            (Some(row), _) => row.try_get_unchecked(at),
            (_, Some(row)) => row.try_get_unchecked(at),
            _ => return Err(DbErr::Type("the row is of neither database".to_owned())),
        };
        value.map_err(|cause| DbErr::Type(cause.to_string()))
    }
}
