//! Read queries that work on any table. Each is restricted to one store, unless it says otherwise.

use std::collections::HashMap;

use base::error::Result;
use entity::{AdminKey, Coded, Customer, Record, Row, Store, StoreId, value::Id};
use sea_orm::{
    ColumnTrait, Iterable, Statement, TryGetable, Value,
    sea_query::{Expr, ExprTrait, Query, SelectStatement},
};

use crate::{
    Conn, Filter,
    filter::among,
    table::{Column, table},
};

impl Conn<'_> {
    /// Starts a `SELECT` of the matching rows, with no columns yet. A `store` of `None` searches every store, which is
    /// only for finding stores, keys and webhooks with undelivered events.
    pub fn from<M: Row>(self, store: Option<StoreId>, filter: &Filter) -> SelectStatement {
        let table = table::<M>();
        Query::select()
            .from(table)
            .and_where_option(store.map(|store| Expr::col((table, M::STORE_COLUMN)).eq(store)))
            .cond_where(filter.condition(table, store, self.backend()))
            .take()
    }

    /// Like [`Self::from`], with all of the model's columns.
    pub fn select<M: Row>(self, store: Option<StoreId>, filter: &Filter) -> SelectStatement {
        self.from::<M>(store, filter).columns(Column::<M>::iter().map(|column| (table::<M>(), column))).take()
    }

    /// Builds `select` with an inlined `LIMIT`, because SQLite prepares a statement again whenever a limit is bound.
    pub fn limited(self, select: &SelectStatement, limit: usize) -> Statement {
        let mut statement = self.build(select);
        statement.sql = format!("{} LIMIT {limit}", statement.sql);
        statement
    }

    pub async fn fetch<M: Row>(self, statement: Statement) -> Result<Vec<M>> {
        self.collect(statement, |row| self.decode(&row)).await
    }

    /// Every matching row, in no particular order.
    pub async fn all<M: Row>(self, store: StoreId, filter: &Filter) -> Result<Vec<M>> {
        self.fetch(self.build(&self.select::<M>(Some(store), filter))).await
    }

    /// The matching rows, grouped by parent id. Each group is in the order in which its rows were added.
    pub async fn grouped<M: Record, P>(
        self,
        store: StoreId,
        filter: &Filter,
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
    pub async fn first<M: Row>(self, store: StoreId, filter: &Filter) -> Result<Option<M>> {
        Ok(self.fetch(self.limited(&self.select::<M>(Some(store), filter), 1)).await?.pop())
    }

    /// The matching rows whose `column` is among `keys`. The column must be one that never changes in a row.
    pub async fn by<M: Row>(
        self,
        store: StoreId,
        column: &'static str,
        keys: Vec<Value>,
        filter: &Filter,
    ) -> Result<Vec<M>> {
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        self.look_up(store, (column, &keys, filter), || self.among::<M>(store, column, &keys, filter)).await
    }

    pub(crate) fn among<M: Row>(
        self,
        store: StoreId,
        column: &'static str,
        keys: &[Value],
        filter: &Filter,
    ) -> Statement {
        let mut select = self.select::<M>(Some(store), filter);
        self.build(select.and_where(among(Expr::col((table::<M>(), column)), keys, self.backend())))
    }

    /// The matching rows of these customers.
    pub async fn of_customers<M: Row>(self, store: StoreId, ids: &[Id<Customer>], filter: &Filter) -> Result<Vec<M>> {
        self.by(store, "customer_id", ids.iter().map(|id| (*id).into()).collect(), filter).await
    }

    pub async fn by_ids<M: Record>(self, store: StoreId, ids: &[Id<M>], filter: &Filter) -> Result<Vec<M>> {
        self.by(store, "id", ids.iter().map(|id| (*id).into()).collect(), filter).await
    }

    pub async fn by_codes<M: Coded>(self, store: StoreId, codes: &[&str], filter: &Filter) -> Result<Vec<M>> {
        // PostgreSQL rejects a parameter that contains NUL. No stored code contains one, so skip such codes.
        let codes = codes.iter().filter(|code| !code.contains('\0'));
        self.by(store, "code", codes.map(|code| (*code).into()).collect(), filter).await
    }

    pub async fn by_id<M: Record>(self, store: StoreId, id: Id<M>) -> Result<Option<M>> {
        Ok(self.by_ids(store, &[id], &Filter::all()).await?.pop())
    }

    pub async fn by_code<M: Coded>(self, store: StoreId, code: &str) -> Result<Option<M>> {
        Ok(self.by_codes(store, &[code], &Filter::all()).await?.pop())
    }

    pub async fn stores(self, filter: &Filter) -> Result<Vec<Store>> {
        self.fetch(self.build(&self.select::<Store>(None, filter))).await
    }

    pub async fn admin_keys(self, filter: &Filter) -> Result<Vec<AdminKey>> {
        self.fetch(self.build(&self.select::<AdminKey>(None, filter))).await
    }

    pub async fn store_by_code(self, code: &str) -> Result<Option<Store>> {
        if code.contains('\0') {
            return Ok(None);
        }
        Ok(self.stores(&Filter::all().is(entity::store::Column::Code, code)).await?.pop())
    }

    /// The largest value of a 32-bit column.
    pub async fn max<M: Row>(self, store: StoreId, column: impl ColumnTrait) -> Result<Option<i32>> {
        self.scalar(self.from::<M>(Some(store), &Filter::all()).expr(Expr::col(column).max())).await
    }

    /// The first column of the first row, or `None` if there is no row or the value is null.
    pub async fn scalar<T: TryGetable>(self, select: &SelectStatement) -> Result<Option<T>> {
        let rows = self.query(self.build(select)).await?;
        Ok(rows.first().map(|row| row.try_get_by_index::<Option<T>>(0)).transpose()?.flatten())
    }
}
