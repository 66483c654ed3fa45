//! Builds the `SELECT` of a table's matching rows, and says which tables it reads.

use entity::{Row, StoreId};
use sea_orm::{
    DbBackend, Value,
    sea_query::{Expr, ExprTrait, Query, SelectStatement},
};

use crate::{
    Filter,
    conditions::{Conditions, among},
    table::{Name, RowType},
    write::Reads,
};

/// The rows of one table that meet some conditions.
#[derive(Clone, Copy)]
pub(crate) struct Selection<'a> {
    pub row_type: RowType,
    /// `None` searches every store.
    pub store: Option<StoreId>,
    pub conditions: &'a Conditions,
}

impl<'a> Selection<'a> {
    pub fn of<M: Row>(store: Option<StoreId>, filter: &'a Filter<M>) -> Self {
        Self { row_type: RowType::of::<M>(), store, conditions: &filter.conditions }
    }

    /// The `SELECT`, with no columns yet.
    pub fn without_columns(self, backend: DbBackend) -> SelectStatement {
        let RowType { table, store_column, .. } = self.row_type;
        Query::select()
            .from(table)
            .and_where_option(self.store.map(|store| Expr::col((table, store_column)).eq(store)))
            .cond_where(self.conditions.condition(table, self.store, backend))
            .take()
    }

    /// The `SELECT` of all the model's columns.
    pub fn rows(self, backend: DbBackend) -> SelectStatement {
        let columns = (self.row_type.columns)().into_iter().map(|column| (self.row_type.table, column));
        self.without_columns(backend).columns(columns).take()
    }

    pub fn rows_among(self, column: Name, keys: &[Value], backend: DbBackend) -> SelectStatement {
        self.rows(backend).and_where(among(Expr::col((self.row_type.table, column)), keys, backend)).take()
    }

    /// The selected table, and those that the conditions look at.
    pub fn tables(self) -> Vec<Name> {
        let mut tables = self.conditions.linked_tables();
        tables.push(self.row_type.table);
        tables
    }

    /// What [`Self::rows_among`] reads.
    pub fn reads_among(self, column: Name, keys: &[Value]) -> Reads<'_> {
        // If the conditions link to a table, the statement may read rows other than those with these keys.
        if self.conditions.linked_tables().is_empty() {
            Reads::Keys { table: self.row_type.table, column, keys }
        } else {
            Reads::Tables(self.tables())
        }
    }
}
