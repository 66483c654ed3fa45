//! Reads rows of any table. Every statement on a store's table names the store.

use std::collections::HashMap;

use entity::{AdminKey, Coded, Record, Row, Store, StoreId, value::Id};
use sea_orm::{
    ColumnTrait, Iterable, Statement, TryGetable, Value,
    sea_query::{Expr, ExprTrait, Query, SelectStatement},
};

use super::{
    Conn, Filter,
    filter::among,
    table::{Column, table},
};
use crate::error::Result;

impl Conn<'_> {
    /// The matching rows, with no column chosen yet. Only stores and keys are sought without a store.
    pub fn from<M: Row>(self, store: Option<StoreId>, filter: &Filter) -> SelectStatement {
        let table = table::<M>();
        Query::select()
            .from(table)
            .and_where_option(store.map(|store| Expr::col((table, M::STORE_COLUMN)).eq(store)))
            .cond_where(filter.condition(table, store, self.backend()))
            .take()
    }

    pub fn select<M: Row>(self, store: Option<StoreId>, filter: &Filter) -> SelectStatement {
        self.from::<M>(store, filter).columns(Column::<M>::iter().map(|column| (table::<M>(), column))).take()
    }

    /// Writes the limit into the text: SQLite prepares a statement again whenever a bound limit is set.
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

    /// The matching rows by their parent, each group in the order added.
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

    /// The codes of these records, whoever may see the rest of them.
    pub async fn codes<M: Coded>(self, store: StoreId, ids: Vec<Id<M>>) -> Result<HashMap<Id<M>, String>> {
        let rows = self.by_ids(store, &ids, &Filter::all()).await?;
        Ok(rows.iter().map(|row| (row.id(), row.code().to_owned())).collect())
    }

    /// Any one matching row.
    pub async fn first<M: Row>(self, store: StoreId, filter: &Filter) -> Result<Option<M>> {
        Ok(self.fetch(self.limited(&self.select::<M>(Some(store), filter), 1)).await?.pop())
    }

    async fn by<M: Row>(
        self,
        store: StoreId,
        column: &'static str,
        keys: Vec<Value>,
        filter: &Filter,
    ) -> Result<Vec<M>> {
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        let mut select = self.select::<M>(Some(store), filter);
        select.and_where(among(Expr::col((table::<M>(), column)), &keys, self.backend()));
        self.fetch(self.build(&select)).await
    }

    pub async fn by_ids<M: Record>(self, store: StoreId, ids: &[Id<M>], filter: &Filter) -> Result<Vec<M>> {
        self.by(store, "id", ids.iter().map(|id| (*id).into()).collect(), filter).await
    }

    pub async fn by_codes<M: Coded>(self, store: StoreId, codes: &[&str], filter: &Filter) -> Result<Vec<M>> {
        // No stored code holds NUL, and PostgreSQL would refuse the statement.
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

    /// The first column of the first row, unless it is null.
    pub async fn scalar<T: TryGetable>(self, select: &SelectStatement) -> Result<Option<T>> {
        let rows = self.query(self.build(select)).await?;
        Ok(rows.first().map(|row| row.try_get_by_index::<Option<T>>(0)).transpose()?.flatten())
    }
}
