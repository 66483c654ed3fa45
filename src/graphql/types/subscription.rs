//! The Subscription type. Its mutations are in `subscription_mutations`.

use std::sync::Arc;

use billing::{
    machine::{self, Change},
    terms::RequestedPrices,
};
use entity::{
    StoreId, charge,
    subscription::{Column, Item, SubscriptionStatus, Terms},
};
use services::subscriptions;

use super::{
    bill::Bill, charge::Charge, common::payload::user_errors, customer::Customer, prelude::*, preview::Preview,
    price::Price, price_plan::PricePlan, store::Store, subscription_mutations::SubscriptionChangeInput,
};
use crate::graphql::loader::lookups::{BillingInputs, FailedAmounts};

node_type!(Subscription, SubscriptionFields);

impl SubscriptionFields {
    async fn preview(&self, ctx: &Context<'_>, change: Change) -> Result<Option<Inline<Bill>>> {
        let requested: Arc<RequestedPrices> =
            loaders(ctx).load(&BillingInputs(self.0.store_id), (change.terms.clone(), Vec::new())).await?;
        let bill = Preview::of(ctx, &self.0, requested.terms().collect()).await?.ask(ctx, |account, now| {
            account.preview(self.0.id, now, |machine, now| machine.change(&change, &requested, now))
        });
        Ok(bill?.flatten().map(|bill| Bill::new(self.0.store_id, bill)))
    }
}

/// A customer's package price, price-plan items, or both, in one currency and interval.
#[Object(name = "Subscription")]
impl SubscriptionFields {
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

    async fn customer(&self, ctx: &Context<'_>) -> Result<Customer> {
        linked(ctx, self.0.store_id, self.0.customer_id).await
    }

    /// Null for a subscription with items alone.
    async fn price(&self, ctx: &Context<'_>) -> Maybe<Price> {
        optional(ctx, self.0.store_id, self.0.price_id).await
    }

    /// How many times the price is charged.
    fn quantity(&self) -> i32 {
        self.0.quantity
    }

    fn items(&self, ctx: &Context<'_>) -> Listed<Inline<SubscriptionItem<'_>>> {
        items(ctx, self.0.store_id, &self.0.items)
    }

    fn currency(&self) -> Currency {
        self.0.currency
    }

    fn interval(&self) -> Interval {
        self.0.interval.into()
    }

    fn status(&self) -> SubscriptionStatus {
        self.0.status
    }

    /// False for a record that mirrors another billing system: it is never renewed or charged here.
    fn managed(&self) -> bool {
        self.0.managed
    }

    /// Each period ends a whole number of intervals after this instant.
    fn billing_anchor(&self) -> Instant {
        self.0.billing_anchor
    }

    fn current_period_start(&self) -> Instant {
        self.0.current_period_start
    }

    /// The first instant of the next period.
    fn current_period_end(&self) -> Instant {
        self.0.current_period_end
    }

    /// When the trial ends or ended.
    fn trial_end(&self) -> Option<Instant> {
        self.0.trial_end
    }

    fn cancel_at_period_end(&self) -> bool {
        self.0.cancel_at_period_end
    }

    /// When the status became CANCELED.
    fn canceled_at(&self) -> Option<Instant> {
        self.0.canceled_at
    }

    /// Whether a pause begins when this period ends.
    fn pause_at_period_end(&self) -> bool {
        let is_scheduled = self.0.ledger.as_ref().is_some_and(|state| state.pause.is_some());
        is_scheduled && self.0.status != SubscriptionStatus::Paused && !self.0.cancel_at_period_end
    }

    /// When the pause that is running or scheduled ends by itself.
    fn resume_at(&self) -> Option<Instant> {
        self.0.ledger.as_ref()?.pause?.resume_at
    }

    /// The coupon that the subscription holds.
    fn discount(&self) -> Option<Inline<Discount<'_>>> {
        let coupon = self.0.ledger.as_ref()?.coupon.as_ref()?;
        Some(Inline(Discount {
            code: Text(&coupon.terms.code),
            name: text(&coupon.name),
            ends_at: machine::coupon_end(coupon, &self.0),
        }))
    }

    /// The terms that take effect at the end of this period.
    fn pending_change(&self) -> Option<Inline<PendingChange<'_>>> {
        self.0.pending_change.as_ref().map(|terms| Inline(PendingChange { sub: &self.0, terms }))
    }

    /// Credit that later charges use up. Once the subscription is CANCELED it is what you may refund: the credit less what FAILED charges still owe, and never below 0.
    async fn credit_balance(&self, ctx: &Context<'_>) -> Result<Decimal> {
        let balance = &self.0.credit_balance;
        if self.0.status != SubscriptionStatus::Canceled || balance.is_zero() {
            return Ok(balance.clone());
        }
        let owed = Box::pin(loaders(ctx).load(&FailedAmounts(self.0.store_id), self.0.id)).await?;
        Ok((balance - &owed).not_below_zero().padded(self.0.currency.digits()))
    }

    /// The charge that a payFirst start or change waits for.
    async fn awaited_charge(&self, ctx: &Context<'_>) -> Maybe<Charge> {
        let awaited = self.0.ledger.as_ref()?.awaited.as_ref()?;
        optional_by_code(ctx, self.0.store_id, Some(&awaited.charge)).await
    }

    fn charges(
        &self,
        first: Option<i32>,
        after: Option<String>,
        last: Option<i32>,
        before: Option<String>,
    ) -> Result<Connection<Charge>> {
        Connection::under(
            &*self.0,
            Parent::column(charge::Column::SubscriptionId),
            Filter::all(),
            Order::Newest,
            (first, after, last, before),
        )
    }

    /// What the end of this period will charge if nothing else happens, with the usage so far; null if nothing. If a usage window ends sooner and costs something, it is that charge.
    async fn upcoming_charge(&self, ctx: &Context<'_>) -> Maybe<Inline<Bill>> {
        if self.0.due_at.is_none() || self.0.status == SubscriptionStatus::Canceled {
            return None;
        }
        let preview = Box::pin(Preview::of(ctx, &self.0, Vec::new())).await;
        let bill = preview.and_then(|preview| preview.ask(ctx, |account, now| account.upcoming(self.0.id, now)));
        bill.map(|bill| bill.flatten().map(|bill| Bill::new(self.0.store_id, bill))).transpose()
    }

    /// What subscriptionChange would do for the same input.
    async fn change_preview(
        &self,
        ctx: &Context<'_>,
        input: Box<SubscriptionChangeInput>,
    ) -> Maybe<Inline<ChangePreview>> {
        let bill = Box::pin(self.preview(ctx, (*input).into())).await;
        Some(
            user_errors(ctx, bill)
                .map(|(bill, user_errors)| Inline(ChangePreview { bill: bill.flatten(), user_errors })),
        )
    }

    /// Your own data. Needs SUBSCRIPTION_READ.
    fn metadata(&self, ctx: &Context<'_>) -> Maybe<Json> {
        metadata(ctx, Kind::Subscription, self.0.metadata.as_ref())
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }

    fn updated_at(&self) -> Instant {
        self.0.updated_at
    }
}

/// A coupon that a subscription holds.
#[derive(SimpleObject)]
struct Discount<'a> {
    /// The coupon's code.
    code: Text<'a>,
    /// The coupon's name when it was redeemed.
    name: Option<Text<'a>>,
    /// When the last period that it covers ends. Null if it lasts for ever.
    ends_at: Option<Instant>,
}

/// What a change would charge, or the rules that it would break.
#[derive(SimpleObject)]
struct ChangePreview {
    /// Null when nothing is charged.
    bill: Option<Inline<Bill>>,
    user_errors: UserErrors,
}

struct SubscriptionItem<'a>(StoreId, &'a Item);

fn items<'a>(ctx: &Context<'_>, store: StoreId, items: &'a [Item]) -> Listed<Inline<SubscriptionItem<'a>>> {
    budgeted_objects(ctx, items.iter().map(|item| SubscriptionItem(store, item)))
}

/// A quantity of a price plan.
#[Object]
impl SubscriptionItem<'_> {
    async fn price_plan(&self, ctx: &Context<'_>) -> Result<PricePlan> {
        required(ctx, optional_by_code(ctx, self.0, Some(&self.1.price_plan)).await)
    }

    fn quantity(&self) -> &Decimal {
        &self.1.quantity
    }
}

struct PendingChange<'a> {
    sub: &'a entity::Subscription,
    terms: &'a Terms,
}

/// Terms that wait for the end of the period.
#[Object]
impl PendingChange<'_> {
    /// The period's end, or the `resumeAt` of a pause. In a pause without one, the change waits for subscriptionResume.
    fn effective_at(&self) -> Instant {
        let resume_at = self.sub.ledger.as_ref().and_then(|state| state.pause?.resume_at);
        resume_at.map_or(self.sub.current_period_end, |at| at.max(self.sub.current_period_end))
    }

    async fn price(&self, ctx: &Context<'_>) -> Maybe<Price> {
        optional_by_code(ctx, self.sub.store_id, self.terms.price.as_deref()).await
    }

    fn quantity(&self) -> i32 {
        self.terms.quantity
    }

    fn items(&self, ctx: &Context<'_>) -> Listed<Inline<SubscriptionItem<'_>>> {
        items(ctx, self.sub.store_id, &self.terms.items)
    }
}

/// Conditions on subscriptions. They combine with AND, and a null or absent one is ignored.
#[derive(Default, InputObject)]
pub struct SubscriptionFilter {
    codes: Option<Vec<String>>,
    statuses: Option<Vec<SubscriptionStatus>>,
    customer_id: Option<ID>,
    price_id: Option<ID>,
    package_id: Option<ID>,
    cancel_at_period_end: Option<bool>,
    /// Exclusive.
    period_ends_before: Option<Instant>,
}

impl SubscriptionFilter {
    pub fn build(self, store: StoreId) -> Result<Filter<entity::Subscription>> {
        Ok(Filter::all()
            .when(self.codes, |all, codes| all.among(Column::Code, codes))
            .when(self.statuses, |all, statuses| {
                all.one_of(Column::Status, statuses.into_iter().map(SubscriptionStatus::as_str))
            })
            .maybe(Column::CustomerId, filter_id::<entity::Customer>(store, "customerId", self.customer_id)?)
            .maybe(Column::PriceId, filter_id::<entity::Price>(store, "priceId", self.price_id)?)
            .when(filter_id(store, "packageId", self.package_id)?, |all, id| all.and(subscriptions::to_package(id)))
            .maybe(Column::CancelAtPeriodEnd, self.cancel_at_period_end)
            .when(self.period_ends_before, |all, end| all.before(Column::CurrentPeriodEnd, end)))
    }
}
