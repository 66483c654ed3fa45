//! The Customer type.

use std::sync::Arc;

use base::check::LIST_ITEMS;
use entity::{charge, credit_entry::CreditCause, customer::Column, grant, subscription, value::Money};
use services::{
    access::tokens,
    customers::{self, credit, search},
};

use super::{
    charge::Charge,
    entitlement::{self, Entitlement, UsagePoint},
    grant::Grant,
    prelude::*,
    store::Store,
    subscription::{Subscription, SubscriptionFilter},
};
use crate::graphql::loader::accounts::ByCustomer;

const TOKEN_SECONDS: i32 = 3600;
const USAGE_DAYS: i32 = 30;

node_type!(Customer, CustomerFields);

/// Someone who subscribes.
#[Object(name = "Customer")]
impl CustomerFields {
    pub async fn id(&self) -> ID {
        id_of(&*self.0)
    }

    /// Chosen by the caller or generated; unique within the store and type, and never changed.
    fn code(&self) -> Text<'_> {
        Text(&self.0.code)
    }

    async fn store(&self, ctx: &Context<'_>) -> Result<Store> {
        store_of(ctx, self.0.store_id).await
    }

    fn email(&self) -> Option<Text<'_>> {
        text(&self.0.email)
    }

    fn name(&self) -> Option<Text<'_>> {
        text(&self.0.name)
    }

    /// The Stripe customer whose saved card pays their charges. Needs SUBSCRIPTION_READ.
    fn stripe_customer_id(&self, ctx: &Context<'_>) -> Maybe<Text<'_>> {
        non_public(ctx, Kind::Customer, || text(&self.0.stripe_customer_id))
    }

    fn subscriptions(
        &self,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
        filter: Option<SubscriptionFilter>,
    ) -> Result<Connection<Subscription>> {
        let filter = filter.unwrap_or_default().build(self.0.store_id)?;
        Connection::under(
            &*self.0,
            Parent::column(subscription::Column::CustomerId),
            filter,
            Order::Newest,
            (first, after, last, before),
        )
    }

    /// The charges of all their subscriptions, newest first.
    fn charges(
        &self,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
    ) -> Result<Connection<Charge>> {
        let parent = Parent::column(charge::Column::CustomerId);
        Connection::under(&*self.0, parent, Filter::all(), Order::Newest, (first, after, last, before))
    }

    /// The customer's own credit, in each currency that they have some in. Charges use it after their subscription's. It is negative if they owe a sum that was too small to collect.
    fn credit_balances(&self, ctx: &Context<'_>) -> Listed<Inline<&Money>> {
        budgeted_objects(ctx, self.0.credit.iter())
    }

    /// The last 100 changes of that credit, newest first.
    async fn credit_entries(&self, ctx: &Context<'_>) -> Result<Listed<Inline<CreditEntry>>> {
        let entries: Arc<Vec<entity::CreditEntry>> =
            Box::pin(loaders(ctx).load(&ByCustomer(self.0.store_id), self.0.id)).await?;
        let mut entries = Vec::from_iter(entries.iter());
        entries.sort_by_key(|entry| -entry.id.get());
        Ok(budgeted_objects(ctx, entries.into_iter().take(LIST_ITEMS).cloned().map(CreditEntry)))
    }

    /// Whether the customer may use the product with this code, and how much of it. Null if there is no such product.
    async fn entitlement(&self, ctx: &Context<'_>, product: String) -> Maybe<Entitlement> {
        Box::pin(entitlement::one(ctx, &self.0, product)).await.transpose()
    }

    /// One for each product that a subscription or a live grant gives the customer.
    async fn entitlements(&self, ctx: &Context<'_>) -> Result<Listed<Entitlement>> {
        Box::pin(entitlement::all(ctx, &self.0)).await
    }

    /// One point for each of the last days in the store's zone, up to 366, oldest first. Null unless the product has a meter.
    async fn usage(
        &self,
        ctx: &Context<'_>,
        product: String,
        #[graphql(default_with = "Some(USAGE_DAYS)")] days: Option<i32>,
    ) -> Maybe<Listed<Inline<UsagePoint>>> {
        Box::pin(entitlement::by_day(ctx, &self.0, product, days.unwrap_or(USAGE_DAYS))).await.transpose()
    }

    /// Newest first, with those that have expired or been revoked.
    fn grants(
        &self,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
    ) -> Result<Connection<Grant>> {
        let parent = Parent::column(grant::Column::CustomerId);
        Connection::under(&*self.0, parent, Filter::all(), Order::Newest, (first, after, last, before))
    }

    /// Your own data. Needs SUBSCRIPTION_READ.
    fn metadata(&self, ctx: &Context<'_>) -> Maybe<Json> {
        metadata(ctx, Kind::Customer, self.0.metadata.as_ref())
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }

    fn updated_at(&self) -> Instant {
        self.0.updated_at
    }
}

struct CreditEntry(entity::CreditEntry);

/// One change of a customer's credit.
#[Object]
impl CreditEntry {
    fn currency(&self) -> Currency {
        self.0.currency
    }

    /// Negative if credit was used or taken away.
    fn amount(&self) -> &Decimal {
        &self.0.amount
    }

    fn cause(&self) -> CreditCause {
        self.0.cause
    }

    /// An adjustment's reason, or else the code of the charge or subscription behind the entry.
    fn reason(&self) -> Option<Text<'_>> {
        text(&self.0.reason)
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }
}

/// Conditions on customers. They combine with AND, and a null or absent one is ignored.
#[derive(Default, InputObject)]
pub struct CustomerFilter {
    codes: Option<Vec<String>>,
    /// Matches the whole address, ignoring letter case.
    email: Option<String>,
    /// Part of a name, an email or a code, in any letter case.
    search: Option<String>,
}

impl CustomerFilter {
    pub fn build(self) -> Filter<entity::Customer> {
        Filter::all()
            .when(self.codes, |all, codes| all.among(Column::Code, codes))
            .when(self.email, |all, email| all.and(customers::with_email(&email)))
            .when(self.search, |all, part| all.and(search::containing(&part)))
    }
}

/// A new customer.
#[derive(InputObject)]
struct CustomerCreateInput {
    code: Option<String>,
    email: Option<String>,
    name: Option<String>,
    stripe_customer_id: Option<String>,
    metadata: Option<Json>,
}

impl Patch<entity::Customer> for CustomerCreateInput {
    fn apply(self, row: &mut entity::Customer, _: &mut Check) {
        set_if_given(&mut row.code, self.code);
        row.email = self.email;
        row.name = self.name;
        row.stripe_customer_id = self.stripe_customer_id;
        row.metadata = self.metadata.map(Into::into);
    }
}

/// Changes to a customer.
#[derive(InputObject)]
struct CustomerUpdateInput {
    email: MaybeUndefined<String>,
    name: MaybeUndefined<String>,
    stripe_customer_id: MaybeUndefined<String>,
    metadata: MaybeUndefined<Json>,
}

impl Patch<entity::Customer> for CustomerUpdateInput {
    fn apply(self, row: &mut entity::Customer, _: &mut Check) {
        set_nullable(&mut row.email, self.email);
        set_nullable(&mut row.name, self.name);
        set_nullable(&mut row.stripe_customer_id, self.stripe_customer_id);
        set_nullable(&mut row.metadata, self.metadata);
    }
}

payload!(CustomerPayload { customer: Customer });

/// A token for one customer's browser, or the rules that making it would have broken.
#[derive(SimpleObject)]
struct CustomerTokenPayload {
    /// The token is returned only here, and cannot be read again.
    token: Option<String>,
    expires_at: Option<Instant>,
    user_errors: UserErrors,
}

#[derive(Default)]
pub struct CustomerMutations;

#[Object]
impl CustomerMutations {
    /// Needs SUBSCRIPTION_WRITE.
    async fn customer_create(
        &self,
        ctx: &Context<'_>,
        store_id: Option<ID>,
        input: CustomerCreateInput,
    ) -> Maybe<Inline<CustomerPayload>> {
        let (db, caller) = write_context(ctx);
        CustomerPayload::of(ctx, edit::create(db, &caller, id_text(&store_id), input).await)
    }

    /// Needs SUBSCRIPTION_WRITE.
    async fn customer_update(
        &self,
        ctx: &Context<'_>,
        id: ID,
        input: CustomerUpdateInput,
    ) -> Maybe<Inline<CustomerPayload>> {
        let (db, caller) = write_context(ctx);
        CustomerPayload::of(ctx, edit::update(db, &caller, &id, input).await)
    }

    /// Updates the customer with this code, or creates one. Needs SUBSCRIPTION_WRITE.
    async fn customer_upsert(
        &self,
        ctx: &Context<'_>,
        store_id: Option<ID>,
        code: String,
        input: CustomerUpdateInput,
    ) -> Maybe<Inline<CustomerPayload>> {
        let (db, caller) = write_context(ctx);
        CustomerPayload::of(ctx, customers::upsert(db, &caller, id_text(&store_id), code, input).await)
    }

    /// Gives credit, or with a negative amount takes it away, down to 0. Needs SUBSCRIPTION_WRITE.
    async fn customer_adjust_credit(
        &self,
        ctx: &Context<'_>,
        id: ID,
        currency: Currency,
        amount: Decimal,
        reason: Option<String>,
        idempotency_key: Option<String>,
    ) -> Maybe<Inline<CustomerPayload>> {
        let (db, caller) = write_context(ctx);
        CustomerPayload::of(
            ctx,
            credit::adjust(db, &caller, &id, Money { currency, amount }, reason, idempotency_key).await,
        )
    }

    /// Refused if the customer has a subscription, a plan or credit; clear their name and email instead. Needs SUBSCRIPTION_WRITE.
    async fn customer_delete(&self, ctx: &Context<'_>, id: ID) -> Maybe<Inline<DeletePayload>> {
        let (db, caller) = write_context(ctx);
        DeletePayload::of(ctx, edit::delete::<entity::Customer>(db, &caller, &id).await, id)
    }

    /// The token lasts a day at most, and is revoked with the key that created it. Needs SUBSCRIPTION_WRITE.
    async fn customer_token_create(
        &self,
        ctx: &Context<'_>,
        customer_id: ID,
        #[graphql(default_with = "Some(TOKEN_SECONDS)")] ttl_seconds: Option<i32>,
    ) -> Maybe<Inline<CustomerTokenPayload>> {
        let (db, caller) = write_context(ctx);
        let made = tokens::create(db, &caller, &customer_id, ttl_seconds.unwrap_or(TOKEN_SECONDS)).await;
        answer(ctx, made, |made, user_errors| {
            let (token, expires_at) = made.unzip();
            CustomerTokenPayload { token, expires_at, user_errors }
        })
    }
}
