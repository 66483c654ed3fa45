//! The Event type.

use std::sync::Arc;

use entity::{StoreId, value::Id};
use services::events;
use storage::page::{Position, WHOLE_STORE};

use super::{
    common::connection::Paging,
    node::{self, Node},
    prelude::*,
};
use crate::graphql::loader::lookups::ById;

node_type!(Event, EventFields);

/// Something that happened in a store. Events hold no customer's name or email.
#[Object(name = "Event")]
impl EventFields {
    pub async fn id(&self) -> ID {
        id_of(&*self.0)
    }

    /// What happened, as noun.verb: for example package.updated, subscription.renewed or charge.created.
    #[graphql(name = "type")]
    fn event_type(&self) -> Text<'_> {
        Text(&self.0.event_type)
    }

    /// The record that the event is about, as it is now; null if it has been deleted.
    async fn subject(&self, ctx: &Context<'_>) -> Maybe<Node> {
        Box::pin(node::load(ctx, self.0.subject())).await
    }

    /// The facts at the time, such as the record's code and the fields that changed.
    fn data(&self, ctx: &Context<'_>) -> Json {
        Json::of(ctx, &self.0.data)
    }

    /// Who caused the event: a key's name, a customer token, the command line, the scheduler or payment collection.
    fn actor(&self) -> Text<'_> {
        Text(&self.0.actor)
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }
}

/// Reads a cursor of the event log, and checks that its event is still there.
pub async fn read_cursor(ctx: &Context<'_>, store: StoreId, argument: &str, cursor: &str) -> Result<Position> {
    let position = events::list(store, None).read_cursor(WHOLE_STORE, argument, cursor)?;
    let found: Option<Arc<entity::Event>> = loaders(ctx).load(&ById(store), Id::new(position.id)).await?;
    events::check_cursor(argument, &position, found.as_deref())?;
    Ok(position)
}

/// A page of a store's log.
pub async fn connection(
    ctx: &Context<'_>,
    store: StoreId,
    types: Option<&[String]>,
    paging: Paging,
) -> Result<Connection<Event>> {
    let (_, after, _, _) = &paging;
    let after = after.clone();
    let connection = Connection::new(ctx, events::checked_list(store, types)?, paging)?;
    if let Some(cursor) = after {
        read_cursor(ctx, store, "after", &cursor).await?;
    }
    Ok(connection)
}
