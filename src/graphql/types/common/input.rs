//! Turns arguments into the domain's values.

use std::sync::Arc;

use async_graphql::{Context, ID, InputObject, MaybeUndefined};
use base::{
    check::{Check, LIST_ITEMS},
    error::{Error, Result},
    ids::{CODE_PREFIX, parse_id},
};
use entity::{
    Coded, Kind, Record, StoreId,
    value::{Id, Interval, IntervalUnit},
};
use futures_util::future::join_all;
use services::access::Visible;

use crate::graphql::{execution::session::loaders, loader::lookups::ById};

/// A length of time between billings.
#[derive(InputObject)]
pub struct IntervalInput {
    unit: IntervalUnit,
    /// From 1 to 1000.
    #[graphql(default_with = "Some(1)")]
    count: Option<i32>,
}

impl IntervalInput {
    fn parse(self) -> Result<Interval, String> {
        Interval::new(self.unit, self.count.unwrap_or(1).into())
    }

    /// Parses an interval in a query, where an invalid one is a GraphQL error.
    pub fn in_query(input: Option<Self>) -> Result<Option<Interval>> {
        input.map(Self::parse).transpose().map_err(Error::BadInput)
    }

    /// Parses an interval in a mutation, where an invalid one is recorded in `check` as a user error.
    pub fn checked(self, field: &str, check: &mut Check) -> Option<Interval> {
        check.parsed(format_args!("{field}.count"), self.parse())
    }
}

/// Parses an id in a filter. An unknown code, or an id from another store, becomes 0 and so matches nothing.
pub fn filter_id<M: Record>(store: StoreId, name: &str, id: Option<ID>) -> Result<Option<Id<M>>> {
    let Some(text) = id else { return Ok(None) };
    if text.starts_with(CODE_PREFIX) {
        return Ok(Some(Id::new(0)));
    }
    let (owner, id) = parse_id(&text).map_err(|fault| Error::BadInput(format!("`{name}`: {fault}")))?;
    Ok(Some(if owner == store { id } else { Id::new(0) }))
}

pub fn id_text(id: &Option<ID>) -> Option<&str> {
    id.as_ref().map(|id| id.as_str())
}

/// Keeps the default unless a value is given.
pub fn set_if_given<T>(slot: &mut T, value: Option<T>) {
    if let Some(value) = value {
        *slot = value;
    }
}

/// Updates a field that must have a value: absent leaves it, and null is refused.
pub fn set_required<T>(check: &mut Check, field: &str, slot: &mut T, value: MaybeUndefined<T>) {
    if value.is_null() {
        check.invalid(field, "cannot be null; leave it out to keep its value");
    }
    set_if_given(slot, value.take());
}

/// Updates a nullable field: absent leaves it, and null clears it.
pub fn set_nullable<T>(slot: &mut Option<T>, value: MaybeUndefined<impl Into<T>>) {
    set_if_given(slot, given(value).map(|value| value.map(Into::into)));
}

pub fn set_nullable_interval(
    check: &mut Check,
    field: &str,
    slot: &mut Option<Interval>,
    value: MaybeUndefined<IntervalInput>,
) {
    match given(value) {
        Some(Some(input)) => *slot = input.checked(field, check).or(*slot),
        Some(None) => *slot = None,
        None => {}
    }
}

/// `None` if absent, and `Some(None)` if null.
pub fn given<T>(value: MaybeUndefined<T>) -> Option<Option<T>> {
    value.into()
}

/// The records that a list of ids names, for a column that refers to records by their codes.
#[derive(Default)]
pub struct Codes {
    /// For each id, the store and the code of its record, if the caller sees one.
    found: Vec<Result<Option<(StoreId, String)>>>,
    /// `None` if no list was given.
    kind: Option<Kind>,
}

impl Codes {
    /// A code never changes, so it can be read before the store is locked.
    pub async fn of<M: Coded + Visible>(ctx: &Context<'_>, ids: &[ID]) -> Self {
        let find = async |text: &ID| {
            let Ok((store, id)) = parse_id::<M>(text) else { return Ok(None) };
            let loaders = loaders(ctx);
            let row: Option<Arc<M>> =
                if loaders.caller().can_access_store(store) { loaders.load(&ById(store), id).await? } else { None };
            Ok(row.map(|row| (store, row.code().to_owned())))
        };
        Self { found: join_all(ids.iter().take(LIST_ITEMS + 1).map(find)).await, kind: Some(M::KIND) }
    }

    /// The codes. An id that names nothing in this store is reported under `field`.
    pub fn within(self, store: StoreId, field: &str, check: &mut Check) -> Vec<String> {
        let Self { found, kind: Some(kind) } = self else { return Vec::new() };
        let code = |(n, found): (usize, Result<Option<(StoreId, String)>>)| {
            let own = found?.filter(|(owner, _)| *owner == store);
            own.map(|(_, code)| code).ok_or_else(|| Error::not_found(&format!("{field}.{n}"), kind))
        };
        found.into_iter().enumerate().filter_map(|found| check.keep(code(found))).collect()
    }
}
