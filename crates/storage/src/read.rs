//! Read queries that work on any table. Each is restricted to one store, unless it says otherwise.

use std::collections::HashMap;

use base::{boxed, error::Result};
use entity::{Coded, Customer, Record, Row, Store, StoreId, customer, value::Id};
use sea_orm::{IdenStatic, Related, Statement, TryGetable, Value, sea_query::SelectStatement};

use crate::{
    Conn, Filter,
    selection::Selection,
    table::{AnyRow, Column, Name, RowType, owned},
    write::Reads,
};

impl Conn<'_> {
    /// Starts a `SELECT` of the matching rows, with no columns yet. A `store` of `None` searches every store, which is
    /// only for finding stores, keys and due work.
    pub fn from<M: Row>(self, store: Option<StoreId>, filter: &Filter<M>) -> SelectStatement {
        Selection::of(store, filter).without_columns(self.backend())
    }

    /// Like [`Self::from`], with all of the model's columns.
    pub fn select<M: Row>(self, store: Option<StoreId>, filter: &Filter<M>) -> SelectStatement {
        Selection::of(store, filter).rows(self.backend())
    }

    /// Builds `select` with an inlined `LIMIT`, because SQLite prepares a statement again whenever a limit is bound.
    pub fn limited(self, select: &SelectStatement, limit: usize) -> Statement {
        let mut statement = self.build(select);
        statement.sql = format!("{} LIMIT {limit}", statement.sql);
        statement
    }

    /// Runs a statement that was built from [`Self::select`].
    pub async fn fetch<M: Row>(self, statement: Statement) -> Result<Vec<M>> {
        self.rows(RowType::of::<M>(), statement, Reads::Anything).await.map(owned)
    }

    #[boxed]
    async fn matching(self, selection: Selection<'_>, limit: Option<usize>) -> Result<Vec<AnyRow>> {
        let select = selection.rows(self.backend());
        let statement = match limit {
            Some(limit) => self.limited(&select, limit),
            None => self.build(&select),
        };
        self.rows(selection.row_type, statement, Reads::Tables(selection.tables())).await
    }

    /// Every matching row, in no particular order.
    pub async fn all<M: Row>(self, store: StoreId, filter: &Filter<M>) -> Result<Vec<M>> {
        self.matching(Selection::of(Some(store), filter), None).await.map(owned)
    }

    /// The matching rows, grouped by parent id. Each group is in the order in which its rows were added.
    pub async fn grouped<M: Record, P>(
        self,
        store: StoreId,
        filter: &Filter<M>,
        parent: impl Fn(&M) -> Id<P>,
    ) -> Result<HashMap<Id<P>, Vec<M>>> {
        let mut rows = self.all::<M>(store, filter).await?;
        rows.sort_by_key(|row| row.id().get());
        let mut groups: HashMap<Id<P>, Vec<M>> = HashMap::new();
        for row in rows {
            groups.entry(parent(&row)).or_default().push(row);
        }
        Ok(groups)
    }

    /// The codes of these records. No visibility filter applies, so the codes of hidden records are included.
    pub async fn codes<M: Coded>(self, store: StoreId, ids: Vec<Id<M>>) -> Result<HashMap<Id<M>, String>> {
        let rows = self.by_ids(store, &ids, &Filter::all()).await?;
        Ok(rows.iter().map(|row| (row.id(), row.code().to_owned())).collect())
    }

    /// Any one matching row.
    pub async fn first<M: Row>(self, store: StoreId, filter: &Filter<M>) -> Result<Option<M>> {
        Ok(owned(self.matching(Selection::of(Some(store), filter), Some(1)).await?).pop())
    }

    /// The matching rows whose `column` is among `keys`. The column must be one that never changes in a row.
    pub async fn by<M: Row>(
        self,
        store: StoreId,
        column: Column<M>,
        keys: Vec<Value>,
        filter: &Filter<M>,
    ) -> Result<Vec<M>> {
        self.by_name(store, column.as_str(), keys, filter).await
    }

    async fn by_name<M: Row>(
        self,
        store: StoreId,
        column: Name,
        keys: Vec<Value>,
        filter: &Filter<M>,
    ) -> Result<Vec<M>> {
        self.look_up(RowType::of::<M>(), store, column, keys, &filter.conditions).await.map(owned)
    }

    /// The matching rows of these customers.
    pub async fn of_customers<M: Row<Entity: Related<customer::Entity>>>(
        self,
        store: StoreId,
        ids: &[Id<Customer>],
        filter: &Filter<M>,
    ) -> Result<Vec<M>> {
        self.by_name(store, "customer_id", ids.iter().map(|id| (*id).into()).collect(), filter).await
    }

    pub async fn by_ids<M: Record>(self, store: StoreId, ids: &[Id<M>], filter: &Filter<M>) -> Result<Vec<M>> {
        self.by_name(store, "id", ids.iter().map(|id| (*id).into()).collect(), filter).await
    }

    pub async fn by_codes<M: Coded>(self, store: StoreId, codes: &[&str], filter: &Filter<M>) -> Result<Vec<M>> {
        // PostgreSQL rejects a parameter that contains NUL. No stored code contains one, so skip such codes.
        let codes = codes.iter().filter(|code| !code.contains('\0'));
        self.by_name(store, "code", codes.map(|code| (*code).into()).collect(), filter).await
    }

    pub async fn by_id<M: Record>(self, store: StoreId, id: Id<M>) -> Result<Option<M>> {
        Ok(self.by_ids(store, &[id], &Filter::all()).await?.pop())
    }

    pub async fn by_code<M: Coded>(self, store: StoreId, code: &str) -> Result<Option<M>> {
        Ok(self.by_codes(store, &[code], &Filter::all()).await?.pop())
    }

    pub async fn stores(self, filter: &Filter<Store>) -> Result<Vec<Store>> {
        self.matching(Selection::of(None, filter), None).await.map(owned)
    }

    #[boxed]
    pub async fn store_by_code(self, code: &str) -> Result<Option<Store>> {
        if code.contains('\0') {
            return Ok(None);
        }
        Ok(self.stores(&Filter::all().is(entity::store::Column::Code, code)).await?.pop())
    }

    /// The first column of the first row, or `None` if there is no row or the value is null.
    pub async fn scalar<T: TryGetable>(self, select: &SelectStatement) -> Result<Option<T>> {
        let rows = self.query(self.build(select)).await?;
        Ok(rows.first().map(|row| row.try_get_by_index::<Option<T>>(0)).transpose()?.flatten())
    }
}
