//! The ApiKey type.

use std::sync::Arc;

use entity::api_key::{CredentialKind, Scope};
use services::access::keys::{self, NewKey};

use super::prelude::*;

node_type!(ApiKey, ApiKeyFields);

/// A key to one store. Only its hash is kept.
#[Object(name = "ApiKey")]
impl ApiKeyFields {
    pub async fn id(&self) -> ID {
        id_of(&*self.0)
    }

    /// The name that the event log shows as the `actor` of this key's changes.
    fn name(&self) -> Option<Text<'_>> {
        text(&self.0.name)
    }

    fn kind(&self) -> CredentialKind {
        self.0.kind
    }

    fn scopes(&self) -> &[Scope] {
        &self.0.scopes
    }

    /// The price lists that the key can read, besides those named after a currency.
    fn price_lists(&self, ctx: &Context<'_>) -> Listed<Text<'_>> {
        budgeted_list(ctx, self.0.price_lists.iter().map(|name| Text(name)))
    }

    /// The key's last characters.
    fn hint(&self) -> Text<'_> {
        Text(&self.0.hint)
    }

    fn revoked_at(&self) -> Option<Instant> {
        self.0.revoked_at
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }
}

/// A new key. It cannot have more access than the key that creates it.
#[derive(InputObject)]
struct ApiKeyCreateInput {
    name: Option<String>,
    /// SECRET or PUBLISHABLE.
    kind: CredentialKind,
    /// For a secret key. If omitted, the new key gets every scope of the key that creates it.
    scopes: Option<Vec<Scope>>,
    /// The price lists that the key can read, besides those named after a currency.
    price_lists: Option<Vec<String>>,
}

/// The key as the mutation left it, or the rules that it would have broken.
#[derive(SimpleObject)]
struct ApiKeyPayload {
    api_key: Option<ApiKey>,
    /// The key itself. It is returned only when the key is created.
    secret: Option<String>,
    user_errors: UserErrors,
}

impl ApiKeyPayload {
    fn of(ctx: &Context<'_>, result: Result<(entity::ApiKey, Option<String>)>) -> Maybe<Inline<Self>> {
        answer(ctx, result, |made, user_errors| {
            let (key, secret) = made.unzip();
            Self { api_key: key.map(|key| Arc::new(key).into()), secret: secret.flatten(), user_errors }
        })
    }
}

#[derive(Default)]
pub struct ApiKeyMutations;

#[Object]
impl ApiKeyMutations {
    /// Needs STORE_MANAGE.
    async fn api_key_create(
        &self,
        ctx: &Context<'_>,
        store_id: Option<ID>,
        input: ApiKeyCreateInput,
    ) -> Maybe<Inline<ApiKeyPayload>> {
        let (db, caller) = write_context(ctx);
        let ApiKeyCreateInput { name, kind, scopes, price_lists } = input;
        let new = NewKey { name, kind, scopes, price_lists: price_lists.unwrap_or_default() };
        let made = keys::create(db, &caller, id_text(&store_id), new).await;
        ApiKeyPayload::of(ctx, made.map(|(key, secret)| (key, Some(secret))))
    }

    /// Takes effect at once on every instance, and also revokes the key's customer tokens. Needs STORE_MANAGE.
    async fn api_key_revoke(&self, ctx: &Context<'_>, id: ID) -> Maybe<Inline<ApiKeyPayload>> {
        let (db, caller) = write_context(ctx);
        ApiKeyPayload::of(ctx, keys::revoke(db, &caller, &id).await.map(|key| (key, None)))
    }
}
