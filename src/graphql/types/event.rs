//! The Event type.

use super::{
    node::{self, Node},
    prelude::*,
};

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

    /// Who caused the event: a key's name, the command line or the scheduler.
    fn actor(&self) -> Text<'_> {
        Text(&self.0.actor)
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }
}
