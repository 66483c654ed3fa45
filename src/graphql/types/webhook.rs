//! The Webhook type.

use std::sync::Arc;

use entity::value;
use services::events::webhooks;

use super::prelude::*;

node_type!(Webhook, WebhookFields);

/// An endpoint that receives the store's events: signed, in order and at least once.
#[Object(name = "Webhook")]
impl WebhookFields {
    pub async fn id(&self) -> ID {
        id_of(&*self.0)
    }

    fn url(&self) -> Text<'_> {
        Text(&self.0.url)
    }

    /// The event types that are delivered. Null means every type.
    fn types(&self, ctx: &Context<'_>) -> Option<Listed<&String>> {
        self.0.types.as_ref().map(|types| budgeted_list(ctx, types.iter()))
    }

    /// Turns false after a 410, or three days of failures. Setting it to true resumes delivery where it stopped.
    fn active(&self) -> bool {
        self.0.active
    }

    /// Why the last attempt failed; null after a success.
    fn last_error(&self) -> Option<Text<'_>> {
        text(&self.0.last_error)
    }

    /// When a failed delivery is tried again.
    fn next_attempt_at(&self) -> Option<Instant> {
        self.0.next_attempt_at
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }

    fn updated_at(&self) -> Instant {
        self.0.updated_at
    }
}

/// A new endpoint. It receives only the events that happen after it is created.
#[derive(InputObject)]
struct WebhookCreateInput {
    url: String,
    types: Option<Vec<String>>,
}

impl Patch<entity::Webhook> for WebhookCreateInput {
    fn apply(self, row: &mut entity::Webhook, _: &mut Check) {
        row.url = self.url;
        row.types = self.types.map(value::Json);
    }
}

/// Changes to an endpoint.
#[derive(InputObject)]
struct WebhookUpdateInput {
    url: MaybeUndefined<String>,
    types: MaybeUndefined<Vec<String>>,
    active: MaybeUndefined<bool>,
}

impl Patch<entity::Webhook> for WebhookUpdateInput {
    fn apply(self, row: &mut entity::Webhook, check: &mut Check) {
        set_required(check, "url", &mut row.url, self.url);
        set_nullable(&mut row.types, self.types.map_value(value::Json));
        set_required(check, "active", &mut row.active, self.active);
    }
}

/// The endpoint as the mutation left it, or the rules that it would have broken.
#[derive(SimpleObject)]
struct WebhookPayload {
    webhook: Option<Webhook>,
    /// The secret that deliveries are signed with. It is returned only when it is new.
    secret: Option<String>,
    user_errors: UserErrors,
}

impl WebhookPayload {
    fn of(ctx: &Context<'_>, result: Result<entity::Webhook>, has_new_secret: bool) -> Maybe<Inline<Self>> {
        answer(ctx, result, |hook, user_errors| Self {
            secret: if has_new_secret { hook.as_ref().map(|hook| hook.secret.clone()) } else { None },
            webhook: hook.map(|hook| Arc::new(hook).into()),
            user_errors,
        })
    }
}

#[derive(Default)]
pub struct WebhookMutations;

#[Object]
impl WebhookMutations {
    /// Needs STORE_MANAGE and EVENT_READ.
    async fn webhook_create(
        &self,
        ctx: &Context<'_>,
        store_id: Option<ID>,
        input: WebhookCreateInput,
    ) -> Maybe<Inline<WebhookPayload>> {
        let (db, caller) = write_context(ctx);
        let allow_private = Session::of(ctx).services.webhooks_allow_private;
        WebhookPayload::of(ctx, webhooks::create(db, &caller, id_text(&store_id), allow_private, input).await, true)
    }

    /// Also retries a failed delivery at once. Needs STORE_MANAGE and EVENT_READ.
    async fn webhook_update(
        &self,
        ctx: &Context<'_>,
        id: ID,
        input: WebhookUpdateInput,
    ) -> Maybe<Inline<WebhookPayload>> {
        let (db, caller) = write_context(ctx);
        let allow_private = Session::of(ctx).services.webhooks_allow_private;
        WebhookPayload::of(ctx, webhooks::update(db, &caller, &id, allow_private, input).await, false)
    }

    /// Makes a new secret. For `overlapSeconds`, deliveries are signed with the old one too. Needs STORE_MANAGE and EVENT_READ.
    async fn webhook_secret_rotate(
        &self,
        ctx: &Context<'_>,
        id: ID,
        #[graphql(default = 86400)] overlap_seconds: i32,
    ) -> Maybe<Inline<WebhookPayload>> {
        let (db, caller) = write_context(ctx);
        WebhookPayload::of(ctx, webhooks::rotate_secret(db, &caller, &id, overlap_seconds).await, true)
    }

    /// Needs STORE_MANAGE and EVENT_READ.
    async fn webhook_delete(&self, ctx: &Context<'_>, id: ID) -> Maybe<Inline<DeletePayload>> {
        let (db, caller) = write_context(ctx);
        DeletePayload::of(ctx, webhooks::delete(db, &caller, &id).await, id)
    }
}
