//! Resolves the items of a list, with one copy of the code for all types.
//!
//! For a `Vec<T>`, async-graphql generates two copies of `try_join_all` for each `T`, which is much of the time that it
//! takes to compile a schema. So a field returns [`Listed`] in its place.

use std::borrow::Cow;

use async_graphql::{
    ContextSelectionSet, OutputType, Positioned, ServerResult, Value, parser::types::Field, registry::Registry,
};
use futures_util::future::{BoxFuture, try_join_all};

/// A list in a response. In the schema it is the same type as `Vec<T>`.
pub struct Listed<T>(pub Vec<T>);

impl<T> Default for Listed<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> FromIterator<T> for Listed<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self(items.into_iter().collect())
    }
}

impl<T: OutputType> OutputType for Listed<T> {
    fn type_name() -> Cow<'static, str> {
        <Vec<T> as OutputType>::type_name()
    }

    fn qualified_type_name() -> String {
        <Vec<T> as OutputType>::qualified_type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        <Vec<T> as OutputType>::create_type_info(registry)
    }

    fn resolve(
        &self,
        ctx: &ContextSelectionSet<'_>,
        field: &Positioned<Field>,
    ) -> impl Future<Output = ServerResult<Value>> + Send {
        resolve_items(self, ctx, field)
    }
}

trait AnyList: Sync {
    fn length(&self) -> usize;

    fn resolve_item<'a>(
        &'a self,
        index: usize,
        ctx: &'a ContextSelectionSet<'a>,
        field: &'a Positioned<Field>,
    ) -> BoxFuture<'a, ServerResult<Value>>;
}

impl<T: OutputType> AnyList for Listed<T> {
    fn length(&self) -> usize {
        self.0.len()
    }

    fn resolve_item<'a>(
        &'a self,
        index: usize,
        ctx: &'a ContextSelectionSet<'a>,
        field: &'a Positioned<Field>,
    ) -> BoxFuture<'a, ServerResult<Value>> {
        Box::pin(self.0[index].resolve(ctx, field))
    }
}

/// The items are resolved concurrently, so that their loads go into the same batches.
async fn resolve_items(
    list: &dyn AnyList,
    ctx: &ContextSelectionSet<'_>,
    field: &Positioned<Field>,
) -> ServerResult<Value> {
    let items = (0..list.length()).map(|index| async move {
        let ctx = ctx.with_index(index);
        list.resolve_item(index, &ctx, field).await.map_err(|error| ctx.set_error_path(error))
    });
    Ok(Value::List(try_join_all(items).await?))
}
