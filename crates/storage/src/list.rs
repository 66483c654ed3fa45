//! Lists of records: what is in them, their order, and the cursors that mark a place in them.

use base::error::{Error, Result};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use derive_where::derive_where;
use entity::{Kind, Record, StoreId, value::quoted};
use sea_orm::{
    ColumnTrait, Value,
    sea_query::{Expr, Func},
};
use sha2::{Digest, Sha256};

use crate::{Filter, table::Column};

/// The sort key for a null priority. It exceeds every `i32`, so rows without a priority come last.
const NO_PRIORITY: i64 = 1 << 31;

/// What a list is sorted by. Ties are broken by the id, in the same direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Order {
    Newest,
    Oldest,
    Added,
    /// Like `Added`, but a position also holds the row's `nonce`. After a backup is restored, that distinguishes the
    /// row from a later one with the same id.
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

    pub(crate) fn descends(self) -> bool {
        matches!(self, Self::Newest | Self::NameDescending)
    }

    /// The sort expressions, the last of which is the id.
    pub(crate) fn keys(self, table: &'static str) -> Vec<Expr> {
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
#[derive_where(Clone, Debug, PartialEq, Eq, Hash)]
pub struct List<M> {
    /// `None` for the list of stores.
    pub store: Option<StoreId>,
    pub parent: Parent,
    pub filter: Filter<M>,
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

impl<M: Record> List<M> {
    pub fn of_store(store: StoreId, filter: Filter<M>, order: Order) -> Self {
        Self { store: Some(store), parent: Parent::Store, filter, order }
    }

    pub fn position(&self, row: &M) -> Position {
        let column = if self.order == Order::Logged { "nonce" } else { self.order.column() };
        let value = column.parse::<Column<M>>().ok().map(|column| row.get(column));
        let key = match value {
            Some(Value::Int(number)) => number.map_or(NO_PRIORITY, i64::from).into(),
            other => other.unwrap_or(Value::BigInt(None)),
        };
        Position { key, id: row.id().get() }
    }

    pub fn cursor(&self, parent: i64, row: &M) -> String {
        self.cursors(parent).write(self.position(row))
    }

    /// Decodes a cursor. `name` is the argument that held the cursor, for error messages.
    pub fn read_cursor(&self, parent: i64, name: &str, cursor: &str) -> Result<Position> {
        self.cursors(parent).read(name, cursor)
    }

    fn cursors(&self, parent: i64) -> Cursors {
        Cursors { kind: M::KIND, store: self.store, parent, order: self.order }
    }
}

/// All that a cursor depends on. The filter is left out, because a position is valid under any filter.
struct Cursors {
    kind: Kind,
    store: Option<StoreId>,
    parent: i64,
    order: Order,
}

impl Cursors {
    /// A short hash of the list and its order, which a cursor carries so that its use on another list is detected.
    fn tag(&self) -> String {
        let Self { kind, store, parent, order } = self;
        let store = store.map_or(0, StoreId::get);
        let name = format!("{kind} {store} {parent} {} {}", order.column(), order.descends());
        BASE64_URL_SAFE_NO_PAD.encode(&Sha256::digest(name)[..6])
    }

    fn write(&self, Position { key, id }: Position) -> String {
        let key = match key {
            Value::String(Some(text)) => text,
            Value::BigInt(Some(number)) => number.to_string(),
            _ => String::new(),
        };
        BASE64_URL_SAFE_NO_PAD.encode(format!("{}:{id}:{key}", self.tag()))
    }

    fn read(&self, name: &str, cursor: &str) -> Result<Position> {
        let fault = |cause: &str| Error::BadInput(format!("`{name}`: {} {cause}", quoted(cursor)));
        let malformed = || fault("is not a cursor; pass one that this list returned");
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(cursor).map_err(|_| malformed())?;
        let text = String::from_utf8(bytes).ok().filter(|text| !text.contains('\0')).ok_or_else(malformed)?;
        let [tag, id, key] = text.splitn(3, ':').collect::<Vec<_>>()[..] else { return Err(malformed()) };
        if tag != self.tag() {
            return Err(fault("is a cursor of another list or order; start again without it"));
        }
        let number = |text: &str| text.parse::<i64>().map_err(|_| malformed());
        let key = match self.order {
            Order::NameAscending | Order::NameDescending => key.into(),
            _ => number(key)?.into(),
        };
        Ok(Position { key, id: number(id)? })
    }
}
