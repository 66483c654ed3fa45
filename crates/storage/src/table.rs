//! A model's table and columns, and rows whose type is erased.
//!
//! Reading is written once for all tables. The code that builds and runs a statement takes a [`RowType`] and not a type
//! parameter, so that the compiler does not make a copy of it for each table.

use std::{any::Any, sync::Arc};

use base::error::Result;
use entity::Row;
use sea_orm::{EntityName, EntityTrait, IdenStatic, Iterable, ModelTrait, QueryResult, Value};

pub type Column<M> = <<M as ModelTrait>::Entity as EntityTrait>::Column;

/// The name of a table or a column.
pub(crate) type Name = &'static str;

pub(crate) fn table<M: ModelTrait>() -> Name {
    M::Entity::default().table_name()
}

/// What reading needs to know about a model.
#[derive(Clone, Copy)]
pub(crate) struct RowType {
    pub table: Name,
    pub store_column: Name,
    pub is_catalog: bool,
    pub columns: fn() -> Vec<Name>,
    pub decode: fn(&QueryResult) -> Result<AnyRow>,
}

impl RowType {
    pub fn of<M: Row>() -> Self {
        Self {
            table: table::<M>(),
            store_column: M::STORE_COLUMN,
            is_catalog: M::CATALOG,
            columns: || Column::<M>::iter().map(|column| column.as_str()).collect(),
            decode: |row| Ok(Arc::new(M::decode(row, 0)?)),
        }
    }
}

/// A row of any table.
pub(crate) type AnyRow = Arc<dyn ErasedRow>;

pub(crate) trait ErasedRow: Any + Send + Sync {
    fn size(&self) -> usize;

    /// `None` if the table has no such column.
    fn value_of(&self, column: &str) -> Option<Value>;
}

impl<M: Row> ErasedRow for M {
    fn size(&self) -> usize {
        self.bytes()
    }

    fn value_of(&self, column: &str) -> Option<Value> {
        Column::<M>::iter().find(|own| own.as_str() == column).map(|column| self.get(column))
    }
}

/// Restores the type of a row that was decoded by `RowType::of::<M>()`.
pub(crate) fn typed<M: Row>(row: AnyRow) -> Arc<M> {
    let row: Arc<dyn Any + Send + Sync> = row;
    row.downcast().expect("a row has the type that it was read as")
}

/// As [`typed`], for a caller who wants to own the rows. Only one that a cache or another request shares is copied.
pub(crate) fn owned<M: Row>(rows: Vec<AnyRow>) -> Vec<M> {
    let mut owned = Vec::with_capacity(rows.len());
    for row in rows {
        owned.push(Arc::unwrap_or_clone(typed(row)));
    }
    owned
}
