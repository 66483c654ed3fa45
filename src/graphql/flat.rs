//! Resolves an object's fields with less work than async-graphql does, which admission's flat documents allow.
//!
//! The library boxes a future for every field and merges their results by name. Here no key repeats, and scalar
//! fields, which are most of any answer, run in place.

use std::{borrow::Cow, ops::Deref};

use async_graphql::{
    ContainerType, Context, ContextSelectionSet, ObjectType, OutputType, Positioned, ServerResult, Value,
    indexmap::IndexMap,
    parser::types::{Field, Selection},
    registry::Registry,
};
use futures_util::future::{BoxFuture, try_join_all};

/// The same GraphQL type as `T`.
pub struct Flat<T>(pub T);

impl<T> Deref for Flat<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ObjectType> ObjectType for Flat<T> {}

impl<T: ObjectType> ContainerType for Flat<T> {
    fn resolve_field(&self, ctx: &Context<'_>) -> impl Future<Output = ServerResult<Option<Value>>> + Send {
        self.0.resolve_field(ctx)
    }
}

impl<T: ObjectType> OutputType for Flat<T> {
    fn type_name() -> Cow<'static, str> {
        T::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        T::create_type_info(registry)
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, _field: &Positioned<Field>) -> ServerResult<Value> {
        resolve_object(&self.0, ctx).await
    }
}

fn resolve_object<'a, T: ObjectType>(
    object: &'a T,
    ctx: &'a ContextSelectionSet<'a>,
) -> BoxFuture<'a, ServerResult<Value>> {
    Box::pin(async move {
        let selections = &ctx.item.node.items;
        let fields = selections.iter().filter_map(|selection| match &selection.node {
            Selection::Field(field) => Some(field),
            // Admission leaves fragments only on interfaces, which the library resolves.
            _ => None,
        });
        let is_nested = |field: &&Positioned<Field>| !field.node.selection_set.node.items.is_empty();
        // Two or more nested fields run side by side, so that their loads overlap.
        let side_by_side = fields.clone().filter(is_nested).count() > 1;
        let (mut values, mut nested) = (IndexMap::with_capacity(selections.len()), Vec::new());
        for (position, field) in fields.enumerate() {
            let value = if field.node.name.node == "__typename" {
                Some(Value::String(T::type_name().into_owned()))
            } else if side_by_side && is_nested(&field) {
                nested.push((position, field));
                None
            } else {
                object.resolve_field(&ctx.with_field(field)).await?
            };
            values.insert(field.node.response_key().node.clone(), value.unwrap_or_default());
        }
        if side_by_side {
            let resolve = |(position, field): (usize, &'a Positioned<Field>)| async move {
                object.resolve_field(&ctx.with_field(field)).await.map(|value| (position, value))
            };
            let joined = try_join_all(nested.into_iter().map(resolve));
            for (position, value) in joined.await? {
                values[position] = value.unwrap_or_default();
            }
        }
        Ok(Value::Object(values))
    })
}
