//! The Node interface: any record by its global id.

use std::borrow::Cow;

use async_graphql::{
    ContextSelectionSet, Interface, OutputType, Positioned, ServerResult, Value,
    parser::types::{Field, Selection},
    registry::Registry,
};
use entity::{GlobalId, value::Id};

use super::{common::node_type::not_an_id, prelude::*};
use crate::graphql::execution::inline_resolver::AnyObject;

/// Each record's GraphQL type has the record's name, and is in the module of the same name as its model's.
macro_rules! nodes {
    (records { $($record:ident in $module:ident $(with $code:ident)?;)* } rows $rows:tt) => {
        /// A record that can be fetched by its id.
        #[derive(Interface)]
        #[graphql(name = "Node", field(name = "id", ty = "ID", desc = "Opaque and unique across types and stores."))]
        enum NodeInterface {
            $($record(super::$module::$record),)*
        }

        async fn load_by_kind(ctx: &Context<'_>, id: GlobalId) -> Maybe<Node> {
            match id.kind {
                $(Kind::$record => load_as::<super::$module::$record>(ctx, id).await,)*
            }
        }
    };
}

entity::with_tables!(nodes);

/// A record of any type. `NodeInterface` only describes it in the schema.
pub struct Node(Box<dyn AnyObject>);

impl OutputType for Node {
    fn type_name() -> Cow<'static, str> {
        NodeInterface::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        NodeInterface::create_type_info(registry)
    }

    /// Admission has put the selections into one fragment for each type that has any.
    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, _field: &Positioned<Field>) -> ServerResult<Value> {
        let name = self.0.name_of_type();
        for selection in &ctx.item.node.items {
            if let Selection::InlineFragment(fragment) = &selection.node
                && fragment.node.type_condition.as_ref().is_some_and(|condition| condition.node.on.node == *name)
            {
                return self.0.resolve_object(&ctx.with_selection_set(&fragment.node.selection_set)).await;
            }
        }
        Ok(Value::Object(Default::default()))
    }
}

/// Loads a record by the text of its global id. A malformed id is an error.
pub async fn by_id(ctx: &Context<'_>, text: &str) -> Maybe<Node> {
    match GlobalId::parse(text) {
        Some(id) => load(ctx, id).await,
        None => Some(Err(not_an_id(text))),
    }
}

/// Loads a record of any type. `None` if it does not exist or the caller may not see it.
pub async fn load(ctx: &Context<'_>, id: GlobalId) -> Maybe<Node> {
    if !loaders(ctx).caller().can_access_store(id.store) {
        return None;
    }
    load_by_kind(ctx, id).await
}

async fn load_as<T: NodeType + AnyObject + 'static>(ctx: &Context<'_>, id: GlobalId) -> Maybe<Node> {
    let record = optional::<T>(ctx, id.store, Some(Id::new(id.id))).await?;
    Some(record.map(|record| Node(Box::new(record))))
}
