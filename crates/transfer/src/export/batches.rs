//! Reads a table a batch of rows at a time, so that an export of any size needs little memory.

use std::sync::Arc;

use base::error::Result;
use entity::{Record, Row, StoreId};
use storage::{
    Column, Conn, Filter,
    page::{List, Order, Window},
};

const BATCH: usize = 2000;

/// A table's records in the order that they were added, which an import keeps.
pub struct Batches<'a, M> {
    conn: Conn<'a>,
    list: List<M>,
    last: Option<Arc<M>>,
}

impl<'a, M: Record> Batches<'a, M> {
    pub fn new(conn: Conn<'a>, store: StoreId, filter: Filter<M>) -> Self {
        Self { conn, list: List::of_store(store, filter, Order::Added), last: None }
    }

    pub async fn next(&mut self) -> Result<Option<Vec<M>>> {
        let window = Window::first(BATCH, self.last.as_deref().map(|row| self.list.position(row)));
        let rows = self.conn.page(&self.list, &window).await?.rows;
        self.last = rows.last().cloned();
        if rows.is_empty() {
            return Ok(None);
        }
        Ok(Some(rows.into_iter().map(Arc::unwrap_or_clone).collect()))
    }
}

/// The rows of a table whose ids are text, in the order of those ids.
pub struct TextIdBatches<'a, M: Row> {
    conn: Conn<'a>,
    store: StoreId,
    id_column: Column<M>,
    id_of: fn(&M) -> &String,
    last_id: String,
}

impl<'a, M: Row> TextIdBatches<'a, M> {
    pub fn new(conn: Conn<'a>, store: StoreId, id_column: Column<M>, id_of: fn(&M) -> &String) -> Self {
        Self { conn, store, id_column, id_of, last_id: String::new() }
    }

    pub async fn next(&mut self) -> Result<Option<Vec<M>>> {
        let after_last = Filter::all().over(self.id_column, self.last_id.as_str());
        let mut select = self.conn.select::<M>(Some(self.store), &after_last);
        let rows: Vec<M> =
            self.conn.fetch(self.conn.limited(select.order_by("id", sea_orm::Order::Asc), BATCH)).await?;
        let Some(last) = rows.last() else { return Ok(None) };
        self.last_id.clone_from((self.id_of)(last));
        Ok(Some(rows))
    }
}
