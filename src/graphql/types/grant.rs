//! The Grant type.

use services::entitlements::grants::{self, NewGrant};

use super::{customer::Customer, prelude::*, product::Product};
use crate::graphql::loader::accounts::{AnyProduct, ProductKey};

node_type!(Grant, GrantFields);

/// More of a product for one customer. For a SUM meter it is a prepaid pool that never resets; otherwise it adds to the limit.
#[Object(name = "Grant")]
impl GrantFields {
    pub async fn id(&self) -> ID {
        id_of(&*self.0)
    }

    /// Chosen by the caller or generated; unique within the store and type, and never changed.
    fn code(&self) -> Text<'_> {
        Text(&self.0.code)
    }

    async fn customer(&self, ctx: &Context<'_>) -> Result<Customer> {
        linked(ctx, self.0.store_id, self.0.customer_id).await
    }

    async fn product(&self, ctx: &Context<'_>) -> Result<Product> {
        let product = loaders(ctx).load(&AnyProduct(self.0.store_id), ProductKey::Id(self.0.product_id)).await?;
        required(ctx, product.map(|product| Ok(product.into())))
    }

    /// Null when unlimited.
    fn amount(&self) -> Option<&Decimal> {
        self.0.amount.as_ref()
    }

    fn unlimited(&self) -> bool {
        self.0.amount.is_none()
    }

    /// What usage has left of the amount, whether or not the grant is still live. Null when unlimited.
    fn remaining(&self) -> Option<&Decimal> {
        self.0.remaining.as_ref()
    }

    fn expires_at(&self) -> Option<Instant> {
        self.0.expires_at
    }

    fn revoked_at(&self) -> Option<Instant> {
        self.0.revoked_at
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }
}

/// A new grant.
#[derive(InputObject)]
struct GrantCreateInput {
    code: Option<String>,
    customer_id: ID,
    product_id: ID,
    /// Defaults to 1, unless the grant is unlimited.
    amount: Option<Decimal>,
    #[graphql(default_with = "Some(false)")]
    unlimited: Option<bool>,
    expires_at: Option<Instant>,
}

payload!(GrantPayload { grant: Grant });

#[derive(Default)]
pub struct GrantMutations;

#[Object]
impl GrantMutations {
    /// A repeat with the same `idempotencyKey` returns the first result. Needs SUBSCRIPTION_WRITE.
    async fn grant_create(
        &self,
        ctx: &Context<'_>,
        input: GrantCreateInput,
        idempotency_key: Option<String>,
    ) -> Maybe<Inline<GrantPayload>> {
        let (db, caller) = write_context(ctx);
        let new = NewGrant {
            code: input.code,
            customer_id: input.customer_id.0,
            product_id: input.product_id.0,
            amount: input.amount.map(|amount| amount.padded(0)),
            unlimited: input.unlimited.unwrap_or(false),
            expires_at: input.expires_at,
        };
        GrantPayload::of(ctx, grants::create(db, &caller, new, idempotency_key).await)
    }

    /// Ends a grant. The usage that it has covered stays covered. Needs SUBSCRIPTION_WRITE.
    async fn grant_revoke(&self, ctx: &Context<'_>, id: ID) -> Maybe<Inline<GrantPayload>> {
        let (db, caller) = write_context(ctx);
        GrantPayload::of(ctx, grants::revoke(db, &caller, &id).await)
    }
}
