//! The mutations of subscriptions.

use std::sync::Arc;

use billing::{
    machine::{self, Change},
    purchases::Purchase,
    terms::TermsRequest,
};
use services::subscriptions::{self, SubscriptionOutcome, sign_up::NewSubscription};

use super::{charge::Charge, prelude::*, subscription::Subscription};

/// When a change or a cancellation takes effect.
#[derive(Clone, Copy, PartialEq, Eq, async_graphql::Enum)]
#[graphql(remote = "machine::Timing")]
enum Timing {
    Now,
    PeriodEnd,
}

/// A quantity of a price plan.
#[derive(InputObject)]
struct SubscriptionItemInput {
    price_plan_id: ID,
    #[graphql(default_with = "Some(Decimal::from(1))")]
    quantity: Option<Decimal>,
}

fn items(inputs: Option<Vec<SubscriptionItemInput>>) -> Vec<(String, Decimal)> {
    inputs
        .into_iter()
        .flatten()
        .map(|item| (item.price_plan_id.0, item.quantity.map_or_else(|| 1.into(), |quantity| quantity.padded(0))))
        .collect()
}

/// A new subscription: a price, items or both, in one currency and interval.
#[derive(InputObject)]
pub struct SubscriptionCreateInput {
    code: Option<String>,
    customer_id: ID,
    price_id: Option<ID>,
    #[graphql(default_with = "Some(1)")]
    quantity: Option<i32>,
    items: Option<Vec<SubscriptionItemInput>>,
    /// Makes the first period a trial of this many days.
    trial_days: Option<i32>,
    /// Keeps the subscription INCOMPLETE until its first charge is paid. Unpaid after a day, it is CANCELED.
    #[graphql(default_with = "Some(false)")]
    pay_first: Option<bool>,
    /// A coupon's code, in any letter case.
    coupon: Option<String>,
    /// One-off lines for the first charge, such as a set-up fee.
    purchases: Option<Vec<PurchaseInput>>,
    /// Where periods should end, within one interval after the start or the trial's end. The time up to it is prorated.
    billing_anchor: Option<Instant>,
    metadata: Option<Json>,
}

impl From<SubscriptionCreateInput> for NewSubscription {
    fn from(input: SubscriptionCreateInput) -> Self {
        let (price, quantity) = (Some(input.price_id.map(|id| id.0)), Some(input.quantity.unwrap_or(1)));
        Self {
            code: input.code,
            customer_id: input.customer_id.0,
            terms: TermsRequest { price, quantity, items: Some(items(input.items)) },
            trial_days: input.trial_days.unwrap_or(0),
            metadata: input.metadata.map(|json| json.0),
            pay_first: input.pay_first.unwrap_or(false),
            coupon: input.coupon,
            purchases: input.purchases.into_iter().flatten().map(Into::into).collect(),
            billing_anchor: input.billing_anchor,
        }
    }
}

/// A one-time price, a one-time plan, or a description with an amount.
#[derive(InputObject)]
struct PurchaseInput {
    price_id: Option<ID>,
    price_plan_id: Option<ID>,
    /// For a price or plan, it replaces the package's or product's name.
    description: Option<String>,
    /// For one unit.
    amount: Option<Decimal>,
    #[graphql(default_with = "Some(Decimal::from(1))")]
    quantity: Option<Decimal>,
}

impl From<PurchaseInput> for Purchase {
    fn from(input: PurchaseInput) -> Self {
        Self {
            price_id: input.price_id.map(|id| id.0),
            price_plan_id: input.price_plan_id.map(|id| id.0),
            description: input.description,
            amount: input.amount.map(|amount| amount.padded(0)),
            quantity: input.quantity.map_or_else(|| 1.into(), |quantity| quantity.padded(0)),
        }
    }
}

/// Changes that leave a subscription's terms alone.
#[derive(InputObject)]
struct SubscriptionUpdateInput {
    /// Moves only while the subscription is TRIALING, and to a future instant.
    trial_end: MaybeUndefined<Instant>,
    metadata: MaybeUndefined<Json>,
}

/// New terms for a subscription. What is absent stays as it is now.
#[derive(InputObject)]
pub struct SubscriptionChangeInput {
    /// Null removes the price.
    price_id: MaybeUndefined<ID>,
    quantity: Option<i32>,
    /// Replaces all items.
    items: MaybeUndefined<Vec<SubscriptionItemInput>>,
    #[graphql(default_with = "Some(Timing::Now)")]
    when: Option<Timing>,
    /// If false, the rest of this period is neither credited nor charged.
    #[graphql(default_with = "Some(true)")]
    prorate: Option<bool>,
    /// A preview's `at`, so that the change charges what was shown. Within the last 15 minutes and the current period, and not before the last change.
    at: Option<Instant>,
    /// Keeps the old terms until the charge for a change NOW is paid. Unpaid after a day or at the period's end, the charge is void and nothing changes.
    #[graphql(default_with = "Some(false)")]
    pay_first: Option<bool>,
    /// Applies this change to the pending terms too, where it would otherwise replace them.
    #[graphql(default_with = "Some(false)")]
    keep_pending_change: Option<bool>,
    /// Refuses the change as WRONG_STATE if its charge would have another `amountDue`. A change that raises no charge has 0 due.
    expected_amount_due: Option<Decimal>,
}

impl From<SubscriptionChangeInput> for Change {
    fn from(input: SubscriptionChangeInput) -> Self {
        let price = given(input.price_id).map(|id| id.map(|id| id.0));
        Self {
            terms: TermsRequest { price, quantity: input.quantity, items: given(input.items).map(items) },
            when: input.when.unwrap_or(Timing::Now).into(),
            prorate: input.prorate.unwrap_or(true),
            at: input.at,
            pay_first: input.pay_first.unwrap_or(false),
            keep_pending_change: input.keep_pending_change.unwrap_or(false),
            expected_amount_due: input.expected_amount_due.map(|amount| amount.padded(0)),
        }
    }
}

/// The subscription as the mutation left it, or the rules that it would have broken.
#[derive(SimpleObject)]
struct SubscriptionPayload {
    subscription: Option<Subscription>,
    /// The charge that the mutation raised, if any.
    charge: Option<Charge>,
    user_errors: UserErrors,
}

impl SubscriptionPayload {
    fn of(ctx: &Context<'_>, result: Result<SubscriptionOutcome>) -> Maybe<Inline<Self>> {
        answer(ctx, result, |done, user_errors| {
            let (subscription, charge) = done.map(|done| (Arc::new(done.subscription).into(), done.charge)).unzip();
            Self { subscription, charge: charge.flatten().map(|charge| Arc::new(charge).into()), user_errors }
        })
    }
}

#[derive(Default)]
pub struct SubscriptionMutations;

#[Object]
impl SubscriptionMutations {
    /// Starts a subscription now. A repeat with the same `idempotencyKey` returns the first result. Needs SUBSCRIPTION_WRITE.
    async fn subscription_create(
        &self,
        ctx: &Context<'_>,
        input: SubscriptionCreateInput,
        idempotency_key: Option<String>,
    ) -> Maybe<Inline<SubscriptionPayload>> {
        let (db, caller) = write_context(ctx);
        SubscriptionPayload::of(ctx, subscriptions::create(db, &caller, input.into(), idempotency_key).await)
    }

    /// Needs SUBSCRIPTION_WRITE.
    async fn subscription_update(
        &self,
        ctx: &Context<'_>,
        id: ID,
        input: SubscriptionUpdateInput,
    ) -> Maybe<Inline<SubscriptionPayload>> {
        let (db, caller) = write_context(ctx);
        let metadata = given(input.metadata).map(|json| json.map(Into::into));
        SubscriptionPayload::of(ctx, subscriptions::update(db, &caller, &id, given(input.trial_end), metadata).await)
    }

    /// Changes the terms. It replaces a pending change unless `keepPendingChange` is set, and voids an awaited charge. Needs SUBSCRIPTION_WRITE.
    async fn subscription_change(
        &self,
        ctx: &Context<'_>,
        id: ID,
        input: SubscriptionChangeInput,
        idempotency_key: Option<String>,
    ) -> Maybe<Inline<SubscriptionPayload>> {
        let (db, caller) = write_context(ctx);
        SubscriptionPayload::of(ctx, subscriptions::change(db, &caller, &id, input.into(), idempotency_key).await)
    }

    /// Needs SUBSCRIPTION_WRITE.
    async fn subscription_drop_pending_change(&self, ctx: &Context<'_>, id: ID) -> Maybe<Inline<SubscriptionPayload>> {
        let (db, caller) = write_context(ctx);
        SubscriptionPayload::of(ctx, subscriptions::drop_pending_change(db, &caller, &id).await)
    }

    /// `prorate` credits the unused time of a cancellation NOW. Needs SUBSCRIPTION_WRITE or, for PERIOD_END, the customer's token.
    async fn subscription_cancel(
        &self,
        ctx: &Context<'_>,
        id: ID,
        when: Timing,
        #[graphql(default_with = "Some(false)")] prorate: Option<bool>,
        idempotency_key: Option<String>,
    ) -> Maybe<Inline<SubscriptionPayload>> {
        let (db, caller) = write_context(ctx);
        let done =
            subscriptions::cancel(db, &caller, &id, when.into(), prorate.unwrap_or(false), idempotency_key).await;
        SubscriptionPayload::of(ctx, done)
    }

    /// Takes back a cancellation that has not yet taken effect. If the customer's token made it, the pending change that it dropped comes back. Needs SUBSCRIPTION_WRITE or the customer's token.
    async fn subscription_reactivate(&self, ctx: &Context<'_>, id: ID) -> Maybe<Inline<SubscriptionPayload>> {
        let (db, caller) = write_context(ctx);
        SubscriptionPayload::of(ctx, subscriptions::reactivate(db, &caller, &id).await)
    }

    /// Redeems a coupon, which starts with the next period. A null coupon ends the discount. Needs SUBSCRIPTION_WRITE.
    async fn subscription_set_coupon(
        &self,
        ctx: &Context<'_>,
        id: ID,
        coupon: Option<String>,
    ) -> Maybe<Inline<SubscriptionPayload>> {
        let (db, caller) = write_context(ctx);
        SubscriptionPayload::of(ctx, subscriptions::set_coupon(db, &caller, &id, coupon.as_deref()).await)
    }

    /// Charges one-off lines now, or with the next renewal. Once paid, what they buy becomes grants. Needs SUBSCRIPTION_WRITE.
    async fn subscription_purchase(
        &self,
        ctx: &Context<'_>,
        id: ID,
        purchases: Vec<PurchaseInput>,
        #[graphql(default_with = "Some(Timing::Now)")] when: Option<Timing>,
        idempotency_key: Option<String>,
    ) -> Maybe<Inline<SubscriptionPayload>> {
        let (db, caller) = write_context(ctx);
        let purchases = Vec::from_iter(purchases.into_iter().map(Into::into));
        let when = when.unwrap_or(Timing::Now).into();
        SubscriptionPayload::of(ctx, subscriptions::purchase(db, &caller, &id, &purchases, when, idempotency_key).await)
    }

    /// Pauses from the period's end, until `resumeAt` or subscriptionResume. Needs SUBSCRIPTION_WRITE.
    async fn subscription_pause(
        &self,
        ctx: &Context<'_>,
        id: ID,
        resume_at: Option<Instant>,
    ) -> Maybe<Inline<SubscriptionPayload>> {
        let (db, caller) = write_context(ctx);
        SubscriptionPayload::of(ctx, subscriptions::pause(db, &caller, &id, resume_at).await)
    }

    /// Starts a new period now, or takes back a pause that has not begun. Needs SUBSCRIPTION_WRITE.
    async fn subscription_resume(&self, ctx: &Context<'_>, id: ID) -> Maybe<Inline<SubscriptionPayload>> {
        let (db, caller) = write_context(ctx);
        SubscriptionPayload::of(ctx, subscriptions::resume(db, &caller, &id).await)
    }

    /// Makes a mirrored subscription managed, from the end of its current period, which must lie ahead. Needs SUBSCRIPTION_WRITE.
    async fn subscription_adopt(&self, ctx: &Context<'_>, id: ID) -> Maybe<Inline<SubscriptionPayload>> {
        let (db, caller) = write_context(ctx);
        SubscriptionPayload::of(ctx, subscriptions::adopt(db, &caller, &id).await)
    }
}
