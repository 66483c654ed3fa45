//! Resolves an object's fields with less work than async-graphql's own resolver does.
//!
//! async-graphql boxes a future for every field and merges the results by name. Admission has already merged repeated
//! fields, so here scalar fields, which are most of any response, are resolved in place and written straight into the
//! object's JSON text. We could drop this module if async-graphql resolved scalars without boxing them, and
//! `json_writer` were no longer needed.

use std::{borrow::Cow, ops::Deref};

use async_graphql::{
    ContainerType, Context, ContextSelectionSet, ObjectType, OutputType, Positioned, ServerError, ServerResult, Value,
    parser::types::{Field, Selection},
    registry::Registry,
};
use futures_util::future::{BoxFuture, try_join_all};
use runtime::load::threads;

use super::{code_ids, json_writer};

/// Wraps an object type so that this module resolves its fields. In the schema it is the same type as `T`.
pub struct Inline<T>(pub T);

impl<T> Deref for Inline<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ObjectType> ObjectType for Inline<T> {}

impl<T: ObjectType> ContainerType for Inline<T> {
    async fn resolve_field(&self, ctx: &Context<'_>) -> ServerResult<Option<Value>> {
        resolve_field(&self.0, ctx).await
    }
}

async fn resolve_field<T: ObjectType>(object: &T, ctx: &Context<'_>) -> ServerResult<Option<Value>> {
    let outcome = match code_ids::may_have_codes(&ctx.item.node) {
        true => resolve_with_ids(object, ctx).await,
        false => object.resolve_field(ctx).await,
    };
    outcome.or_else(|error| null_if_allowed::<T>(ctx, error))
}

#[cold]
fn resolve_with_ids<'a, T: ObjectType>(
    object: &'a T,
    ctx: &'a Context<'a>,
) -> BoxFuture<'a, ServerResult<Option<Value>>> {
    Box::pin(async move {
        let field = code_ids::with_ids(ctx)
            .await
            .map_err(|error| async_graphql::Error::from(error).into_server_error(ctx.item.pos))?;
        let mut ctx = ctx.clone();
        ctx.item = &field;
        object.resolve_field(&ctx).await
    })
}

/// A field whose argument is refused becomes null if it may be. async-graphql would null its parent.
#[cold]
fn null_if_allowed<T: ObjectType>(ctx: &Context<'_>, error: ServerError) -> ServerResult<Option<Value>> {
    let error = if error.path.is_empty() { ctx.set_error_path(error) } else { error };
    let field =
        ctx.schema_env.registry.types.get(&*T::type_name()).and_then(|ty| ty.field_by_name(&ctx.item.node.name.node));
    if field.is_none_or(|field| field.ty.ends_with('!')) {
        return Err(error);
    }
    ctx.add_error(error);
    Ok(Some(Value::Null))
}

impl<T: ObjectType> OutputType for Inline<T> {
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
        threads::steps(selections.len()).await;
        let fields = selections.iter().filter_map(|selection| match &selection.node {
            Selection::Field(field) => Some(field),
            // Admission leaves fragments only on interfaces, and async-graphql resolves those itself.
            _ => None,
        });
        let is_nested = |field: &&Positioned<Field>| !field.node.selection_set.node.items.is_empty();
        let resolve = |field: &'a Positioned<Field>| async move { resolve_field(object, &ctx.with_field(field)).await };
        // If two or more fields have selections of their own, run them first and concurrently, so their loads overlap.
        let nested = fields.clone().filter(is_nested);
        let resolved = if nested.clone().count() > 1 { try_join_all(nested.map(resolve)).await? } else { Vec::new() };
        let mut text = json_writer::Object::with_room_for(selections.len());
        let mut resolved = resolved.into_iter();
        for field in fields {
            let value = match is_nested(&field).then(|| resolved.next()).flatten() {
                Some(value) => value,
                None if field.node.name.node == "__typename" => Some(Value::String(T::type_name().into_owned())),
                None => resolve(field).await?,
            };
            text.push(&field.node.response_key().node, &value.unwrap_or_default());
        }
        Ok(text.finish())
    })
}
