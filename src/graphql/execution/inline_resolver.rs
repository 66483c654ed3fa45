//! Resolves an object's fields with less work, and less generated code, than async-graphql's own resolver does.
//!
//! async-graphql boxes a future for every field and merges the results by name. Admission has already merged repeated
//! fields, so here scalar fields, which are most of any response, are resolved in place and written straight into the
//! object's JSON text. Only that short loop is generic. The rest takes a `dyn AnyObject`, so there is one copy of it for
//! all types. We could drop this module if async-graphql did both, and `json_writer` were no longer needed.

use std::{borrow::Cow, ops::Deref, slice, vec};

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

/// async-graphql calls this for the fields of `Query` and `Mutation`.
impl<T: ObjectType> ContainerType for Inline<T> {
    fn resolve_field(&self, ctx: &Context<'_>) -> impl Future<Output = ServerResult<Option<Value>>> + Send {
        resolve_field(self, ctx)
    }
}

impl<T: ObjectType> OutputType for Inline<T> {
    fn type_name() -> Cow<'static, str> {
        T::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        T::create_type_info(registry)
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, _field: &Positioned<Field>) -> ServerResult<Value> {
        self.resolve_object(ctx).await
    }
}

/// An [`Inline`] object whose type is erased.
pub trait AnyObject: Send + Sync {
    fn name_of_type(&self) -> Cow<'static, str>;

    /// Runs the resolver of one field.
    fn run_resolver<'a>(&'a self, ctx: &'a Context<'a>) -> BoxFuture<'a, ServerResult<Option<Value>>>;

    /// Resolves the selected fields, and gives the object's JSON text.
    fn resolve_object<'a>(&'a self, ctx: &'a ContextSelectionSet<'a>) -> BoxFuture<'a, ServerResult<Value>>;
}

impl<T: ObjectType> AnyObject for Inline<T> {
    fn name_of_type(&self) -> Cow<'static, str> {
        T::type_name()
    }

    fn run_resolver<'a>(&'a self, ctx: &'a Context<'a>) -> BoxFuture<'a, ServerResult<Option<Value>>> {
        Box::pin(self.0.resolve_field(ctx))
    }

    fn resolve_object<'a>(&'a self, ctx: &'a ContextSelectionSet<'a>) -> BoxFuture<'a, ServerResult<Value>> {
        Box::pin(async move {
            let mut writer = FieldWriter::begin(self, ctx).await?;
            while let Some(field) = writer.next_unresolved() {
                let ctx = ctx.with_field(field);
                let outcome = if code_ids::may_have_codes(&field.node) {
                    resolve_with_ids(self, &ctx).await
                } else {
                    self.0.resolve_field(&ctx).await
                };
                writer.write(&ctx, outcome)?;
            }
            Ok(writer.text.finish())
        })
    }
}

/// Writes an object's fields in the order in which they were selected.
struct FieldWriter<'a> {
    object: &'a dyn AnyObject,
    unwritten: slice::Iter<'a, Positioned<Selection>>,
    /// The values of the nested fields, if those were resolved ahead of the others.
    nested: vec::IntoIter<Option<Value>>,
    text: json_writer::Object,
}

impl<'a> FieldWriter<'a> {
    /// If two or more fields have selections of their own, this runs them first and concurrently, so their loads overlap.
    async fn begin(object: &'a dyn AnyObject, ctx: &'a ContextSelectionSet<'a>) -> ServerResult<Self> {
        let selections = &ctx.item.node.items;
        threads::steps(selections.len()).await;
        let nested_fields = || selections.iter().filter_map(as_field).filter(|field| is_nested(field));
        let mut nested = Vec::new();
        if nested_fields().count() > 1 {
            let mut resolving = Vec::new();
            for field in nested_fields() {
                resolving.push(async move { resolve_field(object, &ctx.with_field(field)).await });
            }
            nested = try_join_all(resolving).await?;
        }
        let text = json_writer::Object::with_room_for(selections.len());
        Ok(Self { object, unwritten: selections.iter(), nested: nested.into_iter(), text })
    }

    /// Writes the fields whose values are known, up to the next one whose resolver must be run.
    fn next_unresolved(&mut self) -> Option<&'a Positioned<Field>> {
        for field in self.unwritten.by_ref().filter_map(as_field) {
            let value = if field.node.name.node == "__typename" {
                Value::String(self.object.name_of_type().into_owned())
            } else if is_nested(field)
                && let Some(resolved) = self.nested.next()
            {
                resolved.unwrap_or_default()
            } else {
                return Some(field);
            };
            self.text.push(&field.node.response_key().node, &value);
        }
        None
    }

    fn write(&mut self, ctx: &Context<'_>, outcome: ServerResult<Option<Value>>) -> ServerResult<()> {
        let value = outcome.or_else(|error| null_if_allowed(self.object, ctx, error))?;
        self.text.push(&ctx.item.node.response_key().node, &value.unwrap_or_default());
        Ok(())
    }
}

/// Admission leaves fragments only on an interface, and `Node` chooses among those before it comes here.
fn as_field(selection: &Positioned<Selection>) -> Option<&Positioned<Field>> {
    match &selection.node {
        Selection::Field(field) => Some(field),
        Selection::FragmentSpread(_) | Selection::InlineFragment(_) => None,
    }
}

fn is_nested(field: &Positioned<Field>) -> bool {
    !field.node.selection_set.node.items.is_empty()
}

async fn resolve_field(object: &dyn AnyObject, ctx: &Context<'_>) -> ServerResult<Option<Value>> {
    let resolving =
        if code_ids::may_have_codes(&ctx.item.node) { resolve_with_ids(object, ctx) } else { object.run_resolver(ctx) };
    resolving.await.or_else(|error| null_if_allowed(object, ctx, error))
}

#[cold]
fn resolve_with_ids<'a>(object: &'a dyn AnyObject, ctx: &'a Context<'a>) -> BoxFuture<'a, ServerResult<Option<Value>>> {
    Box::pin(async move {
        let field = code_ids::with_ids(ctx)
            .await
            .map_err(|error| async_graphql::Error::from(error).into_server_error(ctx.item.pos))?;
        let mut ctx = ctx.clone();
        ctx.item = &field;
        object.run_resolver(&ctx).await
    })
}

/// A field whose argument is refused becomes null if it may be. async-graphql would null its parent.
#[cold]
fn null_if_allowed(object: &dyn AnyObject, ctx: &Context<'_>, error: ServerError) -> ServerResult<Option<Value>> {
    let error = if error.path.is_empty() { ctx.set_error_path(error) } else { error };
    let object_type = ctx.schema_env.registry.types.get(&*object.name_of_type());
    let field = object_type.and_then(|ty| ty.field_by_name(&ctx.item.node.name.node));
    if field.is_none_or(|field| field.ty.ends_with('!')) {
        return Err(error);
    }
    ctx.add_error(error);
    Ok(Some(Value::Null))
}
