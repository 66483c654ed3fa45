//! Relay connections over any list. The page and the count are each read only when asked for.

use std::{borrow::Cow, sync::Arc};

use async_graphql::{Context, Object, OutputType, SimpleObject, TypeName};
use base::error::{Error, Result};
use entity::Record;
use storage::{
    Filter,
    page::{DEFAULT_SIZE, LARGEST_SIZE, List, Order, Page, Parent, WHOLE_STORE, Window},
};

use super::{node_type::NodeType, spending::budgeted_list};
use crate::graphql::{
    execution::{inline_resolver::Inline, list_resolver::Listed, session::loaders},
    loader::lookups::Pages,
};

/// The arguments `first`, `after`, `last` and `before`.
pub type Paging = (Option<i32>, Option<String>, Option<i32>, Option<String>);

pub type Connection<T> = Inline<ConnectionFields<T>>;

/// A connection whose arguments have been checked. Nothing is read until one of its fields is resolved.
pub struct ConnectionFields<T: NodeType> {
    pages: Box<Pages<T::Row>>,
    parent: i64,
}

impl<T: NodeType> Connection<T> {
    /// A connection over a top-level list, such as all of a store's packages.
    pub fn new(ctx: &Context<'_>, list: List<T::Row>, paging: Paging) -> Result<Self> {
        loaders(ctx).caller().require_some_of(T::Row::KIND)?;
        Self::open(list, WHOLE_STORE, paging)
    }

    /// A connection over the children of one record, such as a package's prices.
    pub fn under(
        row: &impl Record,
        parent: Parent,
        filter: Filter<T::Row>,
        order: Order,
        paging: Paging,
    ) -> Result<Self> {
        Self::open(List { store: Some(row.store_id()), parent, filter, order }, row.id().get(), paging)
    }

    fn open(list: List<T::Row>, parent: i64, (first, after, last, before): Paging) -> Result<Self> {
        let (name, size) = match (first, last) {
            (Some(_), Some(_)) => return Err(Error::BadInput("give `first` or `last`, not both".into())),
            (_, Some(size)) => ("last", size),
            _ => ("first", first.unwrap_or(DEFAULT_SIZE as i32)),
        };
        let size = usize::try_from(size).ok().filter(|size| *size <= LARGEST_SIZE).ok_or_else(|| {
            Error::BadInput(format!(
                "`{name}` must be from 0 to {LARGEST_SIZE}, not {size}; page with a cursor for more"
            ))
        })?;
        let backward = last.is_some() || (first.is_none() && after.is_none() && before.is_some());
        let read = |name, cursor: Option<String>| cursor.map(|text| list.read_cursor(parent, name, &text)).transpose();
        let window = Window { size, backward, after: read("after", after)?, before: read("before", before)? };
        Ok(Self(ConnectionFields { pages: Box::new(Pages { list, window }), parent }))
    }
}

impl<T: NodeType> ConnectionFields<T> {
    pub async fn page(&self, ctx: &Context<'_>) -> Result<Arc<Page<T::Row>>> {
        loaders(ctx).load(&*self.pages, self.parent).await
    }

    fn cursor(&self, row: &T::Row) -> String {
        self.pages.list.cursor(self.parent, row)
    }
}

impl<T: NodeType + OutputType> TypeName for ConnectionFields<T> {
    fn type_name() -> Cow<'static, str> {
        format!("{}Connection", T::type_name()).into()
    }
}

/// A page of a list: 20 records by default, and 100 at most.
#[Object(name_type)]
impl<T: NodeType + OutputType> ConnectionFields<T> {
    /// The page's records, each with its cursor.
    async fn edges(&self, ctx: &Context<'_>) -> Result<Listed<Inline<Edge<T>>>> {
        let page = self.page(ctx).await?;
        Ok(budgeted_list(
            ctx,
            page.rows.iter().map(|row| Inline(Edge { cursor: self.cursor(row), node: row.clone().into() })),
        ))
    }

    /// The page's records.
    async fn nodes(&self, ctx: &Context<'_>) -> Result<Listed<T>> {
        Ok(budgeted_list(ctx, self.page(ctx).await?.rows.iter().cloned().map(T::from)))
    }

    async fn page_info(&self, ctx: &Context<'_>) -> Result<Inline<PageInfo>> {
        let page = self.page(ctx).await?;
        let window = &self.pages.window;
        Ok(Inline(PageInfo {
            has_previous_page: if window.backward { page.more } else { window.after.is_some() },
            has_next_page: if window.backward { window.before.is_some() } else { page.more },
            start_cursor: page.rows.first().map(|row| self.cursor(row)),
            end_cursor: page.rows.last().map(|row| self.cursor(row)),
        }))
    }

    /// How many records match, across all pages. Counting takes longer as the list grows.
    async fn total_count(&self, ctx: &Context<'_>) -> Result<i32> {
        let count: i64 = loaders(ctx).load(&self.pages.list, self.parent).await?;
        Ok(count.try_into().unwrap_or(i32::MAX))
    }
}

pub struct Edge<T> {
    pub cursor: String,
    pub node: T,
}

impl<T: OutputType> TypeName for Edge<T> {
    fn type_name() -> Cow<'static, str> {
        format!("{}Edge", T::type_name()).into()
    }
}

/// A record and its place in a list.
#[Object(name_type)]
impl<T: OutputType> Edge<T> {
    /// Pass it as `after` or `before` to the same list, in the same order.
    fn cursor(&self) -> &str {
        &self.cursor
    }

    fn node(&self) -> &T {
        &self.node
    }
}

/// Where a page lies in its list.
#[derive(SimpleObject)]
struct PageInfo {
    /// Whether earlier records exist. When paging forward, this only says whether `after` was given.
    has_previous_page: bool,
    /// Whether later records exist. When paging backward, this only says whether `before` was given.
    has_next_page: bool,
    start_cursor: Option<String>,
    end_cursor: Option<String>,
}
