//! Keyset pagination, forward and backward. One statement can read a page for each of many parents.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use base::{boxed, error::Result};
use entity::{PackageItem, Record, StoreId};
use sea_orm::{
    DbBackend, QueryResult, Statement, Value,
    sea_query::{self, Expr, ExprTrait, JoinType, OverStatement, Query, SelectStatement, WindowStatement},
};

pub use crate::list::{List, Order, Parent, Position, WHOLE_STORE};
use crate::{
    Conn, Filter,
    conditions::among,
    selection::Selection,
    table::{AnyRow, owned, table, typed},
    write::Reads,
};

pub const DEFAULT_SIZE: usize = 20;
pub const LARGEST_SIZE: usize = 100;

/// Which part of a list to read.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Window {
    pub size: usize,
    /// Whether to take the last rows instead of the first.
    pub backward: bool,
    pub after: Option<Position>,
    pub before: Option<Position>,
}

impl Window {
    pub fn first(size: usize, after: Option<Position>) -> Self {
        Self { size, backward: false, after, before: None }
    }
}

pub struct Page<M> {
    pub rows: Vec<Arc<M>>,
    /// Whether the window has more rows beyond these, in the direction of reading.
    pub more: bool,
}

impl<M: Record> Page<M> {
    /// `rows` are in the direction of reading, with one extra if there is a next page.
    fn new(mut rows: Vec<AnyRow>, window: &Window) -> Self {
        let more = rows.len() > window.size;
        rows.truncate(window.size);
        if window.backward {
            rows.reverse();
        }
        Self { rows: rows.into_iter().map(typed).collect(), more }
    }
}

impl Conn<'_> {
    /// Reads one page of a list whose rows belong directly to the store.
    pub async fn page<M: Record>(self, list: &List<M>, window: &Window) -> Result<Page<M>> {
        let rows = AnyList::of(list).pages(self, window, &[WHOLE_STORE]).await?.pop();
        Ok(Page::new(rows.unwrap_or_default(), window))
    }

    /// Reads one page for each parent, in the order of `parents`.
    pub async fn pages<M: Record>(self, list: &List<M>, window: &Window, parents: &[i64]) -> Result<Vec<Page<M>>> {
        let pages = AnyList::of(list).pages(self, window, parents).await?;
        Ok(pages.into_iter().map(|rows| Page::new(rows, window)).collect())
    }

    /// The length of each parent's list, in the parents' order.
    pub async fn counts<M: Record>(self, list: &List<M>, parents: &[i64]) -> Result<Vec<i64>> {
        AnyList::of(list).counts(self, parents).await
    }

    /// Offset pagination, for the REST dialects that use it. Returns page `number` (from 1) and the total row count.
    pub async fn numbered_page<M: Record>(self, list: &List<M>, number: u32, size: u32) -> Result<(Vec<M>, i64)> {
        let total = self.counts(list, &[WHOLE_STORE]).await?.pop().unwrap_or(0);
        let rows = AnyList::of(list).numbered_page(self, number, size).await?;
        Ok((owned(rows), total))
    }
}

/// A [`List`] whose type of row is erased.
#[derive(Clone, Copy)]
struct AnyList<'a> {
    selection: Selection<'a>,
    parent: Parent,
    order: Order,
}

/// A row's parent id, and the row's rank in that parent's list.
struct Rank {
    parent: i64,
    rank: i64,
}

impl Rank {
    /// Reads the parent id and the rank, which follow the first `columns` columns of the result row.
    fn after(columns: usize, row: &QueryResult) -> Result<Self> {
        Ok(Self { parent: row.try_get_by_index(columns)?, rank: row.try_get_by_index(columns + 1)? })
    }
}

impl<'a> AnyList<'a> {
    fn of<M: Record>(list: &'a List<M>) -> Self {
        Self { selection: Selection::of(list.store, &list.filter), parent: list.parent, order: list.order }
    }

    fn reads(self) -> Reads<'static> {
        let mut tables = self.selection.tables();
        if matches!(self.parent, Parent::Items { .. }) {
            tables.push(table::<PackageItem>());
        }
        Reads::Tables(tables)
    }

    fn sort_keys(self) -> Vec<Expr> {
        self.order.keys(self.selection.row_type.table)
    }

    fn direction(self, backward: bool) -> sea_query::Order {
        if self.order.descends() == backward { sea_query::Order::Asc } else { sea_query::Order::Desc }
    }

    /// Restricts `select` to the children of `parents`. Returns the expression for a row's parent id, or `None` if the
    /// rows belong directly to the store.
    fn narrow(self, select: &mut SelectStatement, parents: &[i64], backend: DbBackend) -> Option<Expr> {
        let table = self.selection.row_type.table;
        let ids: Vec<Value> = parents.iter().map(|id| (*id).into()).collect();
        match self.parent {
            Parent::Store => None,
            Parent::Column(name) => {
                let column = Expr::col((table, name));
                select.and_where(among(column.clone(), &ids, backend));
                Some(column)
            }
            Parent::Items { parent, child } => {
                let pairs = Selection::of(self.selection.store, &Filter::<PackageItem>::all())
                    .without_columns(backend)
                    .distinct()
                    .columns([parent, child])
                    .and_where(among(Expr::col(parent), &ids, backend))
                    .take();
                let on = Expr::col(("pair", child)).equals((table, "id"));
                select.join_subquery(JoinType::InnerJoin, pairs, "pair", on);
                Some(Expr::col(("pair", parent)))
            }
        }
    }

    /// The condition for rows that come after `position` in the list if `later` is true, and before it otherwise.
    fn beyond(self, position: &Position, later: bool) -> Expr {
        let keys = self.sort_keys();
        let values = [Expr::val(position.key.clone()), Expr::val(position.id)];
        let bound = Expr::tuple(values[2 - keys.len()..].to_vec());
        let row = Expr::tuple(keys);
        if later == self.order.descends() { row.lt(bound) } else { row.gt(bound) }
    }

    /// Each parent's rows, in the direction of reading. One extra row is read, to learn whether there is a next page.
    #[boxed]
    async fn pages(self, conn: Conn<'_>, window: &Window, parents: &[i64]) -> Result<Vec<Vec<AnyRow>>> {
        let mut select = self.selection.rows(conn.backend());
        let parent = self.narrow(&mut select, parents, conn.backend());
        select.and_where_option(window.after.as_ref().map(|position| self.beyond(position, true)));
        select.and_where_option(window.before.as_ref().map(|position| self.beyond(position, false)));
        if let Some(parent) = parent
            && parents.len() > 1
        {
            let ranked = self.ranked_rows(conn, select, parent, window).await?;
            return Ok(group_by_parent(ranked, parents));
        }
        for key in self.sort_keys() {
            select.order_by_expr(key, self.direction(window.backward));
        }
        Ok(vec![conn.rows(self.selection.row_type, conn.limited(&select, window.size + 1), self.reads()).await?])
    }

    /// Reads the first rows of several parents' lists, with a window function that ranks each parent's rows.
    async fn ranked_rows(
        self,
        conn: Conn<'_>,
        mut select: SelectStatement,
        parent: Expr,
        window: &Window,
    ) -> Result<Vec<(Rank, AnyRow)>> {
        let row_type = self.selection.row_type;
        let mut over = WindowStatement::new();
        over.add_partition_by(parent.clone());
        for key in self.sort_keys() {
            over.order_by_expr(key, self.direction(window.backward));
        }
        let store_of_shared_rows =
            if matches!(self.parent, Parent::Items { .. }) { self.selection.store } else { None };
        let mut columns = (row_type.columns)();
        if store_of_shared_rows.is_some() {
            select.clear_selects().column((row_type.table, "id"));
            columns = vec!["id"];
        }
        let own_columns = columns.len();
        select.expr_as(parent, "parent_key").expr_window_as(Expr::cust("row_number()"), over, "place");
        let statement = conn.build(
            Query::select()
                .columns(columns.into_iter().chain(["parent_key", "place"]))
                .from_subquery(select, "ranked")
                .and_where(Expr::col("place").lte(window.size as i64 + 1)),
        );
        if let Some(store) = store_of_shared_rows {
            return self.shared_rows(conn, store, statement).await;
        }
        let mut ranked = Vec::new();
        let mut keep = |row| {
            ranked.push((Rank::after(own_columns, &row)?, conn.decode(row_type, &row)?));
            Ok(())
        };
        conn.each(statement, self.reads(), &mut keep).await?;
        Ok(ranked)
    }

    /// Loads the rows of a many-to-many list. `ranked_ids` selects only ids and ranks, and a second statement loads the
    /// rows, so that a row shared by many parents is read only once.
    async fn shared_rows(self, conn: Conn<'_>, store: StoreId, ranked_ids: Statement) -> Result<Vec<(Rank, AnyRow)>> {
        let mut ranked: Vec<(Rank, Value)> = Vec::new();
        let mut keep = |row| {
            ranked.push((Rank::after(1, &row)?, row.try_get_by_index::<i64>(0)?.into()));
            Ok(())
        };
        conn.each(ranked_ids, self.reads(), &mut keep).await?;

        let ids: HashSet<Value> = ranked.iter().map(|(_, id)| id.clone()).collect();
        let Selection { row_type, conditions, .. } = self.selection;
        let rows = conn.look_up(row_type, store, "id", Vec::from_iter(ids), conditions).await?;
        let rows: HashMap<Value, AnyRow> =
            rows.into_iter().filter_map(|row| Some((row.value_of("id")?, row))).collect();
        Ok(ranked.into_iter().filter_map(|(rank, id)| Some((rank, rows.get(&id)?.clone()))).collect())
    }

    #[boxed]
    async fn counts(self, conn: Conn<'_>, parents: &[i64]) -> Result<Vec<i64>> {
        let mut select = self.selection.without_columns(conn.backend());
        select.expr(Expr::cust("count(*)"));
        let parent = self.narrow(&mut select, parents, conn.backend());
        let is_grouped = parent.is_some();
        if let Some(parent) = parent {
            select.expr(parent.clone()).add_group_by([parent]);
        }
        let mut counts: HashMap<i64, i64> = HashMap::new();
        let mut keep = |row: QueryResult| {
            let parent = if is_grouped { row.try_get_by_index(1)? } else { WHOLE_STORE };
            counts.insert(parent, row.try_get_by_index(0)?);
            Ok(())
        };
        conn.each(conn.build(&select), self.reads(), &mut keep).await?;
        Ok(parents.iter().map(|id| counts.get(id).copied().unwrap_or(0)).collect())
    }

    #[boxed]
    async fn numbered_page(self, conn: Conn<'_>, number: u32, size: u32) -> Result<Vec<AnyRow>> {
        let mut select = self.selection.rows(conn.backend());
        for key in self.sort_keys() {
            select.order_by_expr(key, self.direction(false));
        }
        select.limit(size.into()).offset(u64::from(number.saturating_sub(1)) * u64::from(size));
        conn.rows(self.selection.row_type, conn.build(&select), self.reads()).await
    }
}

/// Each parent's rows by their rank, in the order of `parents`.
fn group_by_parent(mut ranked: Vec<(Rank, AnyRow)>, parents: &[i64]) -> Vec<Vec<AnyRow>> {
    ranked.sort_unstable_by_key(|(rank, _)| rank.rank);
    let mut groups: HashMap<i64, Vec<AnyRow>> = HashMap::with_capacity(parents.len());
    for (rank, row) in ranked {
        groups.entry(rank.parent).or_default().push(row);
    }
    parents.iter().map(|id| groups.remove(id).unwrap_or_default()).collect()
}
