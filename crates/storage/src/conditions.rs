//! The conditions inside a filter, and their SQL. They name their columns by text, so one copy of this code serves all
//! tables.

use entity::{StoreId, value::Instant};
use sea_orm::{
    Condition, DbBackend, Value,
    sea_query::{BinOper, Expr, ExprTrait, Func, Query},
};

use crate::table::Name;

/// Predicates that must all hold.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Conditions(pub Vec<Predicate>);

/// A join condition: `column` of the filtered table equals the column `other` of `table`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Link {
    pub column: Name,
    pub table: Name,
    pub other: Name,
}

impl Conditions {
    /// The tables whose rows decide whether a row matches, apart from the row itself.
    pub fn linked_tables(&self) -> Vec<Name> {
        let mut tables = Vec::new();
        for predicate in &self.0 {
            match predicate {
                Predicate::Exists(link, linked) | Predicate::In(link, linked) => {
                    tables.push(link.table);
                    tables.extend(linked.linked_tables());
                }
                Predicate::Any(alternatives) => tables.extend(alternatives.iter().flat_map(Self::linked_tables)),
                Predicate::Not(conditions) => tables.extend(conditions.linked_tables()),
                Predicate::Compare(..)
                | Predicate::Among(..)
                | Predicate::OneOf(..)
                | Predicate::Before(..)
                | Predicate::Contains(..)
                | Predicate::IsNull(..)
                | Predicate::SameAs(..) => {}
            }
        }
        tables
    }

    pub fn condition(&self, table: Name, store: Option<StoreId>, backend: DbBackend) -> Condition {
        self.0.iter().fold(Condition::all(), |all, predicate| all.add(predicate.condition(table, store, backend)))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Predicate {
    Compare(Name, Comparison, Value),
    Among(Name, Vec<Value>),
    OneOf(Name, Vec<&'static str>),
    Before(Name, Instant),
    Contains(Name, String),
    IsNull(Name, bool),
    SameAs(Name, Name),
    Any(Vec<Conditions>),
    Not(Conditions),
    Exists(Link, Conditions),
    In(Link, Conditions),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    AtMost,
    More,
    AtLeast,
}

impl Predicate {
    fn condition(&self, table: Name, store: Option<StoreId>, backend: DbBackend) -> Condition {
        let col = |name: Name| Expr::col((table, name));
        let linked = |link: &Link, conditions: &Conditions| {
            Query::select()
                .column((link.table, link.other))
                .from(link.table)
                .and_where(Expr::col((link.table, "store_id")).eq(store))
                .cond_where(conditions.condition(link.table, store, backend))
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
            Self::Any(alternatives) => {
                return alternatives
                    .iter()
                    .fold(Condition::any(), |any, one| any.add(one.condition(table, store, backend)));
            }
            Self::Not(conditions) => return conditions.condition(table, store, backend).not(),
            Self::Exists(link, conditions) => Expr::exists(
                linked(link, conditions).and_where(Expr::col((link.table, link.other)).eq(col(link.column))).take(),
            ),
            Self::In(link, conditions) => col(link.column).in_subquery(linked(link, conditions)),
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
