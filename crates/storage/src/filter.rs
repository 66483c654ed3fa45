//! SQL conditions as hashable values, so that requests for the same rows can be batched and cached together.

use std::{collections::BTreeSet, marker::PhantomData};

use derive_where::derive_where;
use entity::{
    Record, Row,
    value::{Id, Instant},
};
use sea_orm::{IdenStatic, Value};

use crate::{
    conditions::{Comparison, Conditions, Link, Predicate},
    table::{Column, table},
};

/// Conditions on rows of `M`, which must all hold. It accepts only the columns of that table.
#[derive_where(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Filter<M> {
    pub(crate) conditions: Conditions,
    rows: PhantomData<fn() -> M>,
}

impl<M: Record> Filter<M> {
    /// Matches the record with this id.
    pub fn with_id(id: Id<M>) -> Self {
        Self::all().with(Predicate::Compare("id", Comparison::Equal, id.into()))
    }
}

impl<M: Row> Filter<M> {
    pub fn all() -> Self {
        Self::default()
    }

    /// Matches no row.
    pub fn nothing() -> Self {
        Self::any([])
    }

    /// Matches the rows that match at least one of `filters`.
    pub fn any(filters: impl IntoIterator<Item = Self>) -> Self {
        Self::all().with(Predicate::Any(filters.into_iter().map(|filter| filter.conditions).collect()))
    }

    /// Leaves out the rows that match `other`.
    pub fn except(self, other: Self) -> Self {
        self.with(Predicate::Not(other.conditions))
    }

    pub fn and(mut self, other: Self) -> Self {
        self.conditions.0.extend(other.conditions.0);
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
        self.conditions.0.push(predicate);
        self
    }

    fn compare(self, column: Column<M>, comparison: Comparison, value: impl Into<Value>) -> Self {
        self.with(Predicate::Compare(column.as_str(), comparison, value.into()))
    }

    pub fn is(self, column: Column<M>, value: impl Into<Value>) -> Self {
        self.compare(column, Comparison::Equal, value)
    }

    /// Like [`Self::is`], but adds no condition if `value` is `None`.
    pub fn maybe(self, column: Column<M>, value: Option<impl Into<Value>>) -> Self {
        self.when(value, |filter, value| filter.is(column, value))
    }

    pub fn other_than(self, column: Column<M>, value: impl Into<Value>) -> Self {
        self.compare(column, Comparison::NotEqual, value)
    }

    /// `column < instant`. The instant is inlined, not bound: PostgreSQL must see the value to estimate how many rows
    /// match and choose an index.
    pub fn before(self, column: Column<M>, instant: Instant) -> Self {
        self.with(Predicate::Before(column.as_str(), instant))
    }

    /// Like [`Self::among`], for the names of an enum's variants. The names are inlined, not bound: PostgreSQL must see
    /// the values to choose an index for a rare status.
    pub fn one_of(self, column: Column<M>, names: impl IntoIterator<Item = &'static str>) -> Self {
        self.with(Predicate::OneOf(column.as_str(), Vec::from_iter(BTreeSet::from_iter(names))))
    }

    pub fn at_most(self, column: Column<M>, value: impl Into<Value>) -> Self {
        self.compare(column, Comparison::AtMost, value)
    }

    pub fn over(self, column: Column<M>, value: impl Into<Value>) -> Self {
        self.compare(column, Comparison::More, value)
    }

    pub fn at_least(self, column: Column<M>, value: impl Into<Value>) -> Self {
        self.compare(column, Comparison::AtLeast, value)
    }

    pub fn among(self, column: Column<M>, values: impl IntoIterator<Item = impl Into<Value>>) -> Self {
        self.with(Predicate::Among(column.as_str(), values.into_iter().map(Into::into).collect()))
    }

    /// Matches text that contains `part` literally. Unlike in `LIKE`, `%` and `_` are not wildcards.
    pub fn contains(self, column: Column<M>, part: String) -> Self {
        self.with(Predicate::Contains(column.as_str(), part))
    }

    pub fn null(self, column: Column<M>, is_null: bool) -> Self {
        self.with(Predicate::IsNull(column.as_str(), is_null))
    }

    /// Matches the rows in which the two columns are equal.
    pub fn same_as(self, column: Column<M>, other: Column<M>) -> Self {
        self.with(Predicate::SameAs(column.as_str(), other.as_str()))
    }

    /// Matches the rows whose `column` equals the column `other` of a row that matches `linked`. Uses `EXISTS`, which
    /// is a lookup for each candidate row.
    pub fn has<L: Row>(self, column: Column<M>, other: Column<L>, linked: Filter<L>) -> Self {
        self.with(Predicate::Exists(link::<M, L>(column, other), linked.conditions))
    }

    /// Like [`Self::has`], but uses `IN`, so that the database starts from the linked rows. Prefer this when few linked
    /// rows match.
    pub fn reached_from<L: Row>(self, column: Column<M>, other: Column<L>, linked: Filter<L>) -> Self {
        self.with(Predicate::In(link::<M, L>(column, other), linked.conditions))
    }
}

fn link<M: Row, L: Row>(column: Column<M>, other: Column<L>) -> Link {
    Link { column: column.as_str(), table: table::<L>(), other: other.as_str() }
}
