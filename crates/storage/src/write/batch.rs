//! Writes that have not been sent yet, kept in a form that lets several writers' rows share one statement.

use std::collections::HashSet;

use entity::{Row, StoreId};
use sea_orm::{
    DbBackend, EntityTrait, IdenStatic, Iterable, PrimaryKeyToColumn, Statement, Value,
    sea_query::{Expr, ExprTrait, OnConflict, Query, UpdateStatement},
};

use crate::{
    Filter,
    table::{Column, table},
};

/// The most rows in one `INSERT`. Fewer rows are split into powers of two (300 is 256 + 32 + 8 + 4), so that each table
/// needs only a few prepared statements.
pub const CHUNK: usize = 256;

pub enum Batch {
    /// Rows to insert, or to replace those with their keys.
    Rows(Rows),
    /// An update or a deletion. Through foreign keys it may change any table.
    Other(Statement),
}

pub struct Rows {
    pub table: &'static str,
    columns: Vec<&'static str>,
    /// The positions of the primary key's columns.
    key: Vec<usize>,
    values: Vec<Vec<Value>>,
}

impl Batch {
    pub fn of<M: Row>(rows: &[M]) -> Self {
        let columns = Vec::from_iter(Column::<M>::iter().map(|column| column.as_str()));
        let key = <M::Entity as EntityTrait>::PrimaryKey::iter().map(|key| key.into_column().as_str());
        let key = key.filter_map(|key| columns.iter().position(|column| *column == key)).collect();
        let values = rows.iter().map(|row| Column::<M>::iter().map(|column| row.get(column)).collect()).collect();
        Self::Rows(Rows { table: table::<M>(), columns, key, values })
    }

    pub fn statements(&self, backend: DbBackend) -> Vec<Statement> {
        match self {
            Self::Rows(rows) => rows.statements(backend),
            Self::Other(statement) => vec![statement.clone()],
        }
    }
}

impl Rows {
    pub fn has_any(&self, column: &str, wanted: &[Value]) -> bool {
        let position = self.columns.iter().position(|name| *name == column);
        position.is_none_or(|position| self.values.iter().any(|row| wanted.contains(&row[position])))
    }

    fn statements(&self, backend: DbBackend) -> Vec<Statement> {
        // One statement may not write a row twice, so only its last version is kept.
        let mut seen = HashSet::new();
        let is_last =
            |row: &&Vec<Value>| seen.insert(Vec::from_iter(self.key.iter().map(|position| row[*position].clone())));
        let mut rows = Vec::from_iter(self.values.iter().rev().filter(is_last));
        rows.reverse();
        // The key's own columns are not updated: setting them makes SQLite search for rows that refer to them.
        // Nor is `code`, which never changes: setting it makes PostgreSQL block new rows that refer to this one.
        let key = Vec::from_iter(self.key.iter().map(|position| self.columns[*position]));
        let others = self.columns.iter().copied().filter(|column| !key.contains(column) && *column != "code");
        let replace = OnConflict::columns(key.clone()).update_columns(others).to_owned();
        let mut statements = Vec::new();
        let mut rest = rows.as_slice();
        while !rest.is_empty() {
            let largest_power_of_two = 1 << rest.len().ilog2();
            let (chunk, later) = rest.split_at(CHUNK.min(largest_power_of_two));
            rest = later;
            let mut insert = Query::insert();
            insert.into_table(self.table).columns(self.columns.iter().copied()).on_conflict(replace.clone());
            for row in chunk {
                // Cannot panic: the values come from the same list as the columns.
                insert.values_panic(row.iter().cloned().map(Expr::val));
            }
            statements.push(backend.build(&insert));
        }
        statements
    }
}

/// Adds one writer's batches to `all`, joining rows to an earlier batch of their table where that keeps the writer's
/// own order. Nothing is joined to the first `sent` batches, or moved ahead of an update or a deletion.
pub fn merge(all: &mut Vec<Batch>, sent: usize, own: Vec<Batch>) {
    let last_other = all.iter().rposition(|batch| matches!(batch, Batch::Other(_)));
    let mut earliest = last_other.unwrap_or(0).max(sent);
    for batch in own {
        let same_table =
            |earlier: &Batch| matches!((earlier, &batch), (Batch::Rows(a), Batch::Rows(b)) if a.table == b.table);
        earliest = match all[earliest..].iter().rposition(same_table) {
            Some(offset) => earliest + offset,
            None => all.len(),
        };
        match (all.get_mut(earliest), batch) {
            (Some(Batch::Rows(earlier)), Batch::Rows(rows)) => earlier.values.extend(rows.values),
            (_, batch) => all.push(batch),
        }
    }
}

/// Joins a few small SQLite statements into one text. Each text is a round trip to SQLite's thread, and for a lone
/// writer those take longer than the statements do. PostgreSQL cannot bind values to such a text.
pub fn pipelined(statements: Vec<Statement>) -> Vec<Statement> {
    const MOST_VALUES: usize = 200;
    let values = || statements.iter().flat_map(|statement| &statement.values).flat_map(|values| &values.0);
    if statements.first().is_none_or(|first| first.db_backend != DbBackend::Sqlite) || values().count() > MOST_VALUES {
        return statements;
    }
    let sql = Vec::from_iter(statements.iter().map(|statement| statement.sql.as_str())).join("; ");
    vec![Statement::from_sql_and_values(DbBackend::Sqlite, sql, values().cloned())]
}

/// An `UPDATE` of a store's matching rows, with no columns yet.
pub fn update<M: Row>(store: StoreId, filter: &Filter<M>, backend: DbBackend) -> UpdateStatement {
    Query::update()
        .table(table::<M>())
        .and_where(Expr::col(M::STORE_COLUMN).eq(store))
        .cond_where(filter.conditions.condition(table::<M>(), Some(store), backend))
        .to_owned()
}

/// The columns in which `new` differs from `old`, with their new values.
pub fn changes<M: Row>(old: &M, new: &M) -> Vec<(Column<M>, Expr)> {
    let changed = Column::<M>::iter().filter(|column| old.get(*column) != new.get(*column));
    changed.map(|column| (column, Expr::val(new.get(column)))).collect()
}

#[cfg(test)]
mod tests {
    use entity::{Customer, Package, Price, value::Id};

    use super::*;

    #[test]
    fn writers_share_statements_but_keep_their_own_order() {
        let price = |id| Batch::of(&[Price { id: Id::new(id), ..Price::default() }]);
        let other = || Batch::Other(Statement::from_string(DbBackend::Sqlite, "DELETE"));
        let mut all = Vec::new();
        merge(&mut all, 0, vec![price(1), Batch::of(&[Customer::default()])]);
        merge(&mut all, 0, vec![price(2), price(2)]);
        merge(&mut all, 0, vec![Batch::of(&[Package::default()]), price(3)]);
        merge(&mut all, 0, vec![other(), price(4)]);
        merge(&mut all, 0, vec![Batch::of(&[Customer::default()])]);
        let shape = |batch: &Batch| match batch {
            Batch::Rows(rows) => {
                let values: usize =
                    rows.statements(DbBackend::Sqlite).iter().flat_map(|sql| &sql.values).map(|it| it.0.len()).sum();
                format!("{} {}", values / rows.columns.len(), rows.table)
            }
            Batch::Other(_) => "other".to_owned(),
        };
        let shapes = Vec::from_iter(all.iter().map(shape));
        assert_eq!(shapes, ["2 price", "1 customer", "1 package", "1 price", "other", "1 price", "1 customer"]);
    }
}
