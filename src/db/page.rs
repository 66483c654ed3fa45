//! Keyset paging in both directions, for one parent or for many in one statement.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use entity::{
    Record, StoreId,
    value::{Id, quoted},
};
use sea_orm::{
    ColumnTrait, IdenStatic, Iterable, QueryResult, Statement, Value,
    sea_query::{self, Expr, ExprTrait, Func, JoinType, Query, SelectStatement, WindowStatement},
};
use sha2::{Digest, Sha256};

use super::{
    Conn, Filter,
    filter::among,
    table::{Column, table},
};
use crate::error::{Error, Result};

pub const DEFAULT_SIZE: usize = 20;
pub const LARGEST_SIZE: usize = 100;
/// Stands for a missing priority, after every real one.
const NO_PRIORITY: i64 = 1 << 31;

/// What a list is sorted by. Ties are broken by the id, in the same direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Order {
    Newest,
    Oldest,
    Added,
    NameAscending,
    NameDescending,
    Priority,
    Number,
}

impl Order {
    fn column(self) -> &'static str {
        match self {
            Self::Newest | Self::Oldest => "created_at",
            Self::Added => "id",
            Self::NameAscending | Self::NameDescending => "name_folded",
            Self::Priority => "priority",
            Self::Number => "number",
        }
    }

    fn descends(self) -> bool {
        matches!(self, Self::Newest | Self::NameDescending)
    }

    /// The sort expressions, the last of which is the id.
    fn keys(self, table: &'static str) -> Vec<Expr> {
        let (column, id) = (Expr::col((table, self.column())), Expr::col((table, "id")));
        match self {
            Self::Added => vec![id],
            Self::Priority => vec![Func::coalesce([column, Expr::cust(NO_PRIORITY.to_string())]).into(), id],
            _ => vec![column, id],
        }
    }
}

/// How a list's rows hang from a parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Parent {
    /// They are all of the store's.
    Store,
    /// This column holds the parent's id.
    Column(&'static str),
    /// Package items join them, by these two columns.
    Items { parent: &'static str, child: &'static str },
}

impl Parent {
    pub fn column(column: impl ColumnTrait) -> Self {
        Self::Column(column.as_str())
    }

    pub fn items(parent: impl ColumnTrait, child: impl ColumnTrait) -> Self {
        Self::Items { parent: parent.as_str(), child: child.as_str() }
    }
}

/// A list of rows, the same for each parent.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct List {
    /// `None` for the list of stores.
    pub store: Option<StoreId>,
    pub parent: Parent,
    pub filter: Filter,
    pub order: Order,
}

/// The parent id that stands for the store itself.
pub const WHOLE_STORE: i64 = 0;

/// A place in a list, which stays valid when rows come and go.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Position {
    key: Value,
    pub id: i64,
}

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
    /// Whether the window goes on past these rows, in the direction of reading.
    pub more: bool,
}

impl List {
    pub fn of_store(store: StoreId, filter: Filter, order: Order) -> Self {
        Self { store: Some(store), parent: Parent::Store, filter, order }
    }

    pub fn position<M: Record>(&self, row: &M) -> Position {
        let value = self.order.column().parse::<Column<M>>().ok().map(|column| row.get(column));
        let key = match value {
            Some(Value::Int(number)) => number.map_or(NO_PRIORITY, i64::from).into(),
            other => other.unwrap_or(Value::BigInt(None)),
        };
        Position { key, id: row.id().get() }
    }

    /// Tells this list and order from others. The filter is left out: a position means the same under any.
    fn tag<M: Record>(&self, parent: i64) -> String {
        let store = self.store.map_or(0, StoreId::get);
        let name = format!("{} {store} {parent} {} {}", M::KIND, self.order.column(), self.order.descends());
        BASE64_URL_SAFE_NO_PAD.encode(&Sha256::digest(name)[..6])
    }

    pub fn cursor<M: Record>(&self, parent: i64, row: &M) -> String {
        let Position { key, id } = self.position(row);
        let key = match key {
            Value::String(Some(text)) => text,
            Value::BigInt(Some(number)) => number.to_string(),
            _ => String::new(),
        };
        BASE64_URL_SAFE_NO_PAD.encode(format!("{}:{id}:{key}", self.tag::<M>(parent)))
    }

    /// Reads the cursor given as the argument `name`.
    pub fn read_cursor<M: Record>(&self, parent: i64, name: &str, cursor: &str) -> Result<Position> {
        let fault = |cause: &str| Error::BadInput(format!("`{name}`: {} {cause}", quoted(cursor)));
        let malformed = || fault("is not a cursor; pass one that this list returned");
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(cursor).map_err(|_| malformed())?;
        let text = String::from_utf8(bytes).ok().filter(|text| !text.contains('\0')).ok_or_else(malformed)?;
        let [tag, id, key] = text.splitn(3, ':').collect::<Vec<_>>()[..] else { return Err(malformed()) };
        if tag != self.tag::<M>(parent) {
            return Err(fault("is a cursor of another list or order; start again without it"));
        }
        let number = |text: &str| text.parse::<i64>().map_err(|_| malformed());
        let key = match self.order {
            Order::NameAscending | Order::NameDescending => key.into(),
            _ => number(key)?.into(),
        };
        Ok(Position { key, id: number(id)? })
    }

    /// Narrows a statement to these parents' rows, and gives the expression for a row's parent.
    fn narrow<M: Record>(&self, conn: Conn<'_>, select: &mut SelectStatement, parents: &[i64]) -> Option<Expr> {
        let ids: Vec<Value> = parents.iter().map(|id| (*id).into()).collect();
        match self.parent {
            Parent::Store => None,
            Parent::Column(name) => {
                let column = Expr::col((table::<M>(), name));
                select.and_where(among(column.clone(), &ids, conn.backend()));
                Some(column)
            }
            Parent::Items { parent, child } => {
                let pairs = conn
                    .from::<entity::PackageItem>(self.store, &Filter::all())
                    .distinct()
                    .columns([parent, child])
                    .and_where(among(Expr::col(parent), &ids, conn.backend()))
                    .take();
                let on = Expr::col(("pair", child)).equals((table::<M>(), "id"));
                select.join_subquery(JoinType::InnerJoin, pairs, "pair", on);
                Some(Expr::col(("pair", parent)))
            }
        }
    }

    /// Keeps the rows later, or earlier, than a position.
    fn beyond(&self, keys: &[Expr], position: &Position, later: bool) -> Expr {
        let values = [Expr::val(position.key.clone()), Expr::val(position.id)];
        let (row, bound) = (Expr::tuple(keys.to_vec()), Expr::tuple(values[2 - keys.len()..].to_vec()));
        if later == self.order.descends() { row.lt(bound) } else { row.gt(bound) }
    }
}

impl Conn<'_> {
    /// One page of a list that has one parent.
    pub async fn page<M: Record>(self, list: &List, window: &Window) -> Result<Page<M>> {
        let page = self.pages(list, window, &[WHOLE_STORE]).await?.pop();
        Ok(page.unwrap_or(Page { rows: Vec::new(), more: false }))
    }

    /// Each parent's page, in the parents' order.
    pub async fn pages<M: Record>(self, list: &List, window: &Window, parents: &[i64]) -> Result<Vec<Page<M>>> {
        let keys = list.order.keys(table::<M>());
        let direction =
            if list.order.descends() == window.backward { sea_query::Order::Asc } else { sea_query::Order::Desc };
        let mut select = self.select::<M>(list.store, &list.filter);
        let parent = list.narrow::<M>(self, &mut select, parents);
        select.and_where_option(window.after.as_ref().map(|position| list.beyond(&keys, position, true)));
        select.and_where_option(window.before.as_ref().map(|position| list.beyond(&keys, position, false)));
        // One row more than the page tells whether the list goes on.
        let limit = window.size + 1;
        let Some(parent) = parent.filter(|_| parents.len() > 1) else {
            for key in keys {
                select.order_by_expr(key, direction.clone());
            }
            let rows = self.collect(self.limited(&select, limit), |row| self.decode(&row).map(Arc::new)).await?;
            return Ok(vec![Page::new(rows, window)]);
        };
        let mut over = WindowStatement::new();
        sea_query::OverStatement::add_partition_by(&mut over, parent.clone());
        for key in keys {
            over.order_by_expr(key, direction.clone());
        }
        let shared_in = list.store.filter(|_| matches!(list.parent, Parent::Items { .. }));
        if shared_in.is_some() {
            select.clear_selects().column((table::<M>(), "id"));
        }
        select.expr_as(parent, "parent_key").expr_window_as(Expr::cust("row_number()"), over, "place");
        let own_columns =
            Column::<M>::iter().map(|column| column.as_str()).filter(|name| shared_in.is_none() || *name == "id");
        let ranked = self.build(
            Query::select()
                .columns(own_columns.chain(["parent_key", "place"]))
                .from_subquery(select, "ranked")
                .and_where(Expr::col("place").lte(limit as i64)),
        );
        let mut placed = match shared_in {
            Some(store) => self.shared_rows(store, ranked, &list.filter).await?,
            None => {
                self.collect(ranked, |row| {
                    Ok((Place::after(Column::<M>::iter().len(), &row)?, Arc::new(self.decode(&row)?)))
                })
                .await?
            }
        };
        placed.sort_unstable_by_key(|(place, _)| place.rank);
        let mut groups: HashMap<i64, Vec<Arc<M>>> = HashMap::with_capacity(parents.len());
        for (place, row) in placed {
            groups.entry(place.parent).or_default().push(row);
        }
        Ok(parents.iter().map(|id| Page::new(groups.remove(id).unwrap_or_default(), window)).collect())
    }

    /// A row that hangs from many parents is ranked by its id, and read once.
    async fn shared_rows<M: Record>(
        self,
        store: StoreId,
        ranked: Statement,
        filter: &Filter,
    ) -> Result<Vec<(Place, Arc<M>)>> {
        let placed: Vec<(Place, Id<M>)> =
            self.collect(ranked, |row| Ok((Place::after(1, &row)?, row.try_get_by_index(0)?))).await?;
        let ids = Vec::from_iter(placed.iter().map(|(_, id)| *id).collect::<HashSet<_>>());
        let rows = self.by_ids(store, &ids, filter).await?;
        let rows: HashMap<Id<M>, Arc<M>> = rows.into_iter().map(|row| (row.id(), Arc::new(row))).collect();
        Ok(placed.into_iter().filter_map(|(place, id)| Some((place, rows.get(&id)?.clone()))).collect())
    }

    /// The length of each parent's list, in the parents' order.
    pub async fn counts<M: Record>(self, list: &List, parents: &[i64]) -> Result<Vec<i64>> {
        let mut select = self.from::<M>(list.store, &list.filter);
        select.expr(Expr::cust("count(*)"));
        let grouped = list.narrow::<M>(self, &mut select, parents).map(|parent| {
            select.expr(parent.clone()).add_group_by([parent]);
        });
        let pair = |row: &QueryResult| -> Result<(i64, i64)> {
            Ok((grouped.map_or(Ok(WHOLE_STORE), |()| row.try_get_by_index(1))?, row.try_get_by_index(0)?))
        };
        let counts: HashMap<i64, i64> =
            self.query(self.build(&select)).await?.iter().map(pair).collect::<Result<_>>()?;
        Ok(parents.iter().map(|id| counts.get(id).copied().unwrap_or(0)).collect())
    }

    /// A page by its number, from 1, with the list's length: for the REST dialects that page so.
    pub async fn numbered_page<M: Record>(self, list: &List, number: u32, size: u32) -> Result<(Vec<M>, i64)> {
        let total = self.counts::<M>(list, &[WHOLE_STORE]).await?.pop().unwrap_or(0);
        let mut select = self.select::<M>(list.store, &list.filter);
        for key in list.order.keys(table::<M>()) {
            select
                .order_by_expr(key, if list.order.descends() { sea_query::Order::Desc } else { sea_query::Order::Asc });
        }
        select.limit(size.into()).offset(u64::from(number.saturating_sub(1)) * u64::from(size));
        Ok((self.fetch(self.build(&select)).await?, total))
    }
}

/// Where a row stands in its parent's list.
struct Place {
    parent: i64,
    rank: i64,
}

impl Place {
    /// Reads the two columns that follow the row's own.
    fn after(columns: usize, row: &QueryResult) -> Result<Self> {
        Ok(Self { parent: row.try_get_by_index(columns)?, rank: row.try_get_by_index(columns + 1)? })
    }
}

impl<M> Page<M> {
    fn new(mut rows: Vec<Arc<M>>, window: &Window) -> Self {
        let more = rows.len() > window.size;
        rows.truncate(window.size);
        if window.backward {
            rows.reverse();
        }
        Self { rows, more }
    }
}
