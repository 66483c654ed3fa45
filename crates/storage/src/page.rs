//! Keyset pagination, forward and backward. One statement can read a page for each of many parents.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use base::error::{Error, Result};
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

use crate::{
    Conn, Filter,
    filter::among,
    table::{Column, table},
};

pub const DEFAULT_SIZE: usize = 20;
pub const LARGEST_SIZE: usize = 100;
/// The sort key for a null priority. It exceeds every `i32`, so rows without a priority come last.
const NO_PRIORITY: i64 = 1 << 31;

/// What a list is sorted by. Ties are broken by the id, in the same direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Order {
    Newest,
    Oldest,
    Added,
    /// As `Added`, but a position also holds the row's `nonce`, which tells it from a later row with the same id.
    Logged,
    NameAscending,
    NameDescending,
    Priority,
    Number,
}

impl Order {
    fn column(self) -> &'static str {
        match self {
            Self::Newest | Self::Oldest => "created_at",
            Self::Added | Self::Logged => "id",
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
        let column = Expr::col((table, self.column()));
        let id = Expr::col((table, "id"));
        match self {
            Self::Added | Self::Logged => vec![id],
            Self::Priority => vec![Func::coalesce([column, Expr::cust(NO_PRIORITY.to_string())]).into(), id],
            _ => vec![column, id],
        }
    }
}

/// How the rows of a list are related to their parent record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Parent {
    /// The rows belong directly to the store.
    Store,
    /// This column holds the parent's id.
    Column(&'static str),
    /// A many-to-many relation through `package_item`, whose columns `parent` and `child` hold the two ids.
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

/// Defines a list by its filter, its order and its relation to a parent. One definition serves any number of parents.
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

/// A decoded cursor: a row's sort key and id. It stays valid when rows are added or deleted.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Position {
    pub key: Value,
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
    /// Whether the window has more rows beyond these, in the direction of reading.
    pub more: bool,
}

impl List {
    pub fn of_store(store: StoreId, filter: Filter, order: Order) -> Self {
        Self { store: Some(store), parent: Parent::Store, filter, order }
    }

    pub fn position<M: Record>(&self, row: &M) -> Position {
        let column = if self.order == Order::Logged { "nonce" } else { self.order.column() };
        let value = column.parse::<Column<M>>().ok().map(|column| row.get(column));
        let key = match value {
            Some(Value::Int(number)) => number.map_or(NO_PRIORITY, i64::from).into(),
            other => other.unwrap_or(Value::BigInt(None)),
        };
        Position { key, id: row.id().get() }
    }

    /// A short hash of the list and its order, which a cursor carries so that its use on another list is detected. The
    /// filter is not hashed, because a position is valid under any filter.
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

    /// Decodes a cursor. `name` is the argument that held the cursor, for error messages.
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

    /// Restricts `select` to the children of `parents`. Returns the expression for a row's parent id, or `None` if the
    /// rows belong directly to the store.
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

    /// The condition for rows that come after `position` in the list if `later` is true, and before it otherwise.
    fn beyond(&self, keys: &[Expr], position: &Position, later: bool) -> Expr {
        let values = [Expr::val(position.key.clone()), Expr::val(position.id)];
        let row = Expr::tuple(keys.to_vec());
        let bound = Expr::tuple(values[2 - keys.len()..].to_vec());
        if later == self.order.descends() { row.lt(bound) } else { row.gt(bound) }
    }
}

impl Conn<'_> {
    /// Reads one page of a list whose rows belong directly to the store.
    pub async fn page<M: Record>(self, list: &List, window: &Window) -> Result<Page<M>> {
        let page = self.pages(list, window, &[WHOLE_STORE]).await?.pop();
        Ok(page.unwrap_or(Page { rows: Vec::new(), more: false }))
    }

    /// Reads one page for each parent, in the order of `parents`.
    pub async fn pages<M: Record>(self, list: &List, window: &Window, parents: &[i64]) -> Result<Vec<Page<M>>> {
        let keys = list.order.keys(table::<M>());
        let direction =
            if list.order.descends() == window.backward { sea_query::Order::Asc } else { sea_query::Order::Desc };
        let mut select = self.select::<M>(list.store, &list.filter);
        let parent = list.narrow::<M>(self, &mut select, parents);
        select.and_where_option(window.after.as_ref().map(|position| list.beyond(&keys, position, true)));
        select.and_where_option(window.before.as_ref().map(|position| list.beyond(&keys, position, false)));
        // Read one extra row, to learn whether there is a next page.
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

    /// Loads the rows of a many-to-many list. `ranked` selects only ids and ranks, and a second statement loads the
    /// rows, so that a row shared by many parents is read only once.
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

    /// Offset pagination, for the REST dialects that use it. Returns page `number` (from 1) and the total row count.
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

/// A row's parent id, and the row's rank in that parent's list.
struct Place {
    parent: i64,
    rank: i64,
}

impl Place {
    /// Reads the parent id and the rank, which follow the first `columns` columns of the result row.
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
