//! SQL conditions as hashable values, so that requests for the same rows can be batched and cached together.

use std::collections::BTreeSet;

use entity::{Row, StoreId, value::Instant};
use sea_orm::{
    ColumnTrait, Condition, DbBackend, EntityName, Value,
    sea_query::{BinOper, Expr, ExprTrait, Func, Query},
};

/// The name of a table or a column.
type Name = &'static str;

/// Conditions that must all hold. The default matches every row.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Filter(Vec<Predicate>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Predicate {
    Compare(Name, Comparison, Value),
    Among(Name, Vec<Value>),
    OneOf(Name, Vec<&'static str>),
    Before(Name, Instant),
    Contains(Name, String),
    IsNull(Name, bool),
    SameAs(Name, Name),
    Any(Vec<Filter>),
    Not(Filter),
    Exists(Link, Filter),
    In(Link, Filter),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Comparison {
    Equal,
    NotEqual,
    AtMost,
    More,
    AtLeast,
}

/// A join condition: `column` of the filtered table equals the column `other` of `table`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Link {
    column: Name,
    table: Name,
    other: Name,
}

impl Link {
    pub fn to<M: Row>(column: impl ColumnTrait, other: super::table::Column<M>) -> Self {
        Self {
            column: column.as_str(),
            table: M::Entity::default().table_name(),
            other: sea_orm::IdenStatic::as_str(&other),
        }
    }
}

impl Filter {
    pub fn all() -> Self {
        Self::default()
    }

    /// Matches no row.
    pub fn nothing() -> Self {
        Self::any([])
    }

    /// Matches the rows that match at least one of `filters`.
    pub fn any(filters: impl IntoIterator<Item = Self>) -> Self {
        Self(vec![Predicate::Any(filters.into_iter().collect())])
    }

    /// Leaves out the rows that match `other`.
    pub fn except(self, other: Self) -> Self {
        self.with(Predicate::Not(other))
    }

    pub fn and(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    /// Adds a condition only if its value is given.
    pub fn when<T>(self, value: Option<T>, add: impl FnOnce(Self, T) -> Self) -> Self {
        match value {
            Some(value) => add(self, value),
            None => self,
        }
    }

    fn with(mut self, predicate: Predicate) -> Self {
        self.0.push(predicate);
        self
    }

    fn compare(self, column: impl ColumnTrait, comparison: Comparison, value: impl Into<Value>) -> Self {
        self.with(Predicate::Compare(column.as_str(), comparison, value.into()))
    }

    pub fn is(self, column: impl ColumnTrait, value: impl Into<Value>) -> Self {
        self.compare(column, Comparison::Equal, value)
    }

    /// Like [`Self::is`], but adds no condition if `value` is `None`.
    pub fn maybe(self, column: impl ColumnTrait, value: Option<impl Into<Value>>) -> Self {
        self.when(value, |filter, value| filter.is(column, value))
    }

    pub fn other_than(self, column: impl ColumnTrait, value: impl Into<Value>) -> Self {
        self.compare(column, Comparison::NotEqual, value)
    }

    /// `column < instant`. The instant is inlined, not bound: PostgreSQL must see the value to estimate how many rows
    /// match and choose an index.
    pub fn before(self, column: impl ColumnTrait, instant: Instant) -> Self {
        self.with(Predicate::Before(column.as_str(), instant))
    }

    /// Like [`Self::among`], for the names of an enum's variants. The names are inlined, not bound: PostgreSQL must see
    /// the values to choose an index for a rare status.
    pub fn one_of(self, column: impl ColumnTrait, names: impl IntoIterator<Item = &'static str>) -> Self {
        self.with(Predicate::OneOf(column.as_str(), Vec::from_iter(BTreeSet::from_iter(names))))
    }

    pub fn at_most(self, column: impl ColumnTrait, value: impl Into<Value>) -> Self {
        self.compare(column, Comparison::AtMost, value)
    }

    pub fn over(self, column: impl ColumnTrait, value: impl Into<Value>) -> Self {
        self.compare(column, Comparison::More, value)
    }

    pub fn at_least(self, column: impl ColumnTrait, value: impl Into<Value>) -> Self {
        self.compare(column, Comparison::AtLeast, value)
    }

    pub fn among(self, column: impl ColumnTrait, values: impl IntoIterator<Item = impl Into<Value>>) -> Self {
        self.with(Predicate::Among(column.as_str(), values.into_iter().map(Into::into).collect()))
    }

    /// Matches text that contains `part` literally. Unlike in `LIKE`, `%` and `_` are not wildcards.
    pub fn contains(self, column: impl ColumnTrait, part: String) -> Self {
        self.with(Predicate::Contains(column.as_str(), part))
    }

    pub fn null(self, column: impl ColumnTrait, is_null: bool) -> Self {
        self.with(Predicate::IsNull(column.as_str(), is_null))
    }

    /// Matches the rows in which the two columns are equal.
    pub fn same_as(self, column: impl ColumnTrait, other: impl ColumnTrait) -> Self {
        self.with(Predicate::SameAs(column.as_str(), other.as_str()))
    }

    /// Matches the rows that have a linked row matching `linked`. Uses `EXISTS`, a lookup for each candidate row.
    pub fn has(self, link: Link, linked: Self) -> Self {
        self.with(Predicate::Exists(link, linked))
    }

    /// Like [`Self::has`], but uses `IN`, so that the database starts from the linked rows. Prefer this when few linked
    /// rows match.
    pub fn reached_from(self, link: Link, linked: Self) -> Self {
        self.with(Predicate::In(link, linked))
    }

    /// Whether a row's matching depends on other rows.
    pub(crate) fn has_links(&self) -> bool {
        self.0.iter().any(|predicate| match predicate {
            Predicate::Exists(..) | Predicate::In(..) => true,
            Predicate::Any(filters) => filters.iter().any(Self::has_links),
            Predicate::Not(filter) => filter.has_links(),
            _ => false,
        })
    }

    pub(crate) fn condition(&self, table: Name, store: Option<StoreId>, backend: DbBackend) -> Condition {
        self.0.iter().fold(Condition::all(), |all, predicate| all.add(predicate.condition(table, store, backend)))
    }
}

impl Predicate {
    fn condition(&self, table: Name, store: Option<StoreId>, backend: DbBackend) -> Condition {
        let col = |name: Name| Expr::col((table, name));
        let linked = |link: &Link, filter: &Filter| {
            Query::select()
                .column((link.table, link.other))
                .from(link.table)
                .and_where(Expr::col((link.table, "store_id")).eq(store))
                .cond_where(filter.condition(link.table, store, backend))
                .take()
        };
        Condition::all().add(match self {
            Self::Compare(name, comparison, value) => col(name).binary(comparison.operator(), value.clone()),
            Self::Among(name, values) => among(col(name), values, backend),
            Self::OneOf(name, words) => col(name).is_in(words.iter().map(|word| Expr::Constant((*word).into()))),
            Self::Before(name, instant) => col(name).lt(Expr::Constant((*instant).into())),
            Self::Contains(name, part) => {
                let position = if backend == DbBackend::Postgres { "strpos" } else { "instr" };
                Func::cust(position).arg(col(name)).arg(part.as_str()).gt(0)
            }
            Self::IsNull(name, true) => col(name).is_null(),
            Self::IsNull(name, false) => col(name).is_not_null(),
            Self::SameAs(name, other) => col(name).eq(col(other)),
            Self::Any(filters) => {
                return filters.iter().fold(Condition::any(), |any, one| any.add(one.condition(table, store, backend)));
            }
            Self::Not(filter) => return filter.condition(table, store, backend).not(),
            Self::Exists(link, filter) => Expr::exists(
                linked(link, filter).and_where(Expr::col((link.table, link.other)).eq(col(link.column))).take(),
            ),
            Self::In(link, filter) => col(link.column).in_subquery(linked(link, filter)),
        })
    }
}

impl Comparison {
    fn operator(self) -> BinOper {
        match self {
            Self::Equal => BinOper::Equal,
            Self::NotEqual => BinOper::NotEqual,
            Self::AtMost => BinOper::SmallerThanOrEqual,
            Self::More => BinOper::GreaterThan,
            Self::AtLeast => BinOper::GreaterThanOrEqual,
        }
    }
}

/// Builds `column IN values` for integers or strings. The list is bound as one parameter, so that lists of different
/// lengths share a prepared statement.
pub(crate) fn among(column: Expr, values: &[Value], backend: DbBackend) -> Expr {
    match values {
        [] => Expr::cust("FALSE"),
        [only] => column.eq(only.clone()),
        [first, ..] if backend == DbBackend::Postgres => {
            let array = Value::Array(first.array_type(), Some(Box::new(values.to_vec())));
            column.eq(Func::cust("ANY").arg(array))
        }
        _ => {
            let json = values.iter().map(|value| match value {
                Value::BigInt(number) => serde_json::Value::from(*number),
                Value::String(text) => text.as_deref().into(),
                _ => serde_json::Value::Null,
            });
            let list = json.collect::<serde_json::Value>().to_string();
            column.binary(BinOper::In, Expr::cust_with_values("SELECT value FROM json_each(?)", [list]))
        }
    }
}
