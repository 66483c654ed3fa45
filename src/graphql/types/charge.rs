//! The Charge type.

use entity::{
    StoreId,
    charge::{ChargeReason, ChargeStatus, Column},
};

use super::{bill::Bill, customer::Customer, prelude::*, subscription::Subscription};
use crate::billing::{
    charges::{
        self,
        refunds::{self, NewRefund},
    },
    subscriptions::machine::Outcome,
};

node_type!(Charge, ChargeFields);

/// An amount that fell due. The application collects it and records the outcome.
#[Object(name = "Charge")]
impl ChargeFields {
    pub async fn id(&self) -> ID {
        id_of(&*self.0)
    }

    /// Unique within the store; fit to be a payment provider's idempotency key.
    fn code(&self) -> Text<'_> {
        Text(&self.0.code)
    }

    async fn subscription(&self, ctx: &Context<'_>) -> Result<Subscription> {
        linked(ctx, self.0.store_id, self.0.subscription_id).await
    }

    async fn customer(&self, ctx: &Context<'_>) -> Result<Customer> {
        linked(ctx, self.0.store_id, self.0.customer_id).await
    }

    fn reason(&self) -> ChargeReason {
        self.0.reason
    }

    /// A charge with nothing due is PAID at once.
    fn status(&self) -> ChargeStatus {
        self.0.status
    }

    fn bill(&self) -> Bill {
        Bill::new(self.0.store_id, self.0.bill.0.clone())
    }

    /// What chargeRecordPayment was last given as `reference`.
    fn payment_reference(&self) -> Option<Text<'_>> {
        text(&self.0.payment_reference)
    }

    fn amount_refunded(&self) -> Decimal {
        self.0.amount_refunded()
    }

    /// Oldest first.
    fn refunds(&self, ctx: &Context<'_>) -> Vec<Refund<'_>> {
        budgeted_list(ctx, self.0.refunds.iter().map(Refund))
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }

    fn updated_at(&self) -> Instant {
        self.0.updated_at
    }
}

struct Refund<'a>(&'a entity::charge::Refund);

/// Money that was paid back on a charge.
#[Object]
impl Refund<'_> {
    fn code(&self) -> Text<'_> {
        Text(&self.0.code)
    }

    fn amount(&self) -> &Decimal {
        &self.0.amount
    }

    /// Whether it paid out credit.
    #[graphql(name = "fromCredit")]
    fn is_from_credit(&self) -> bool {
        self.0.from_credit
    }

    fn reason(&self) -> Option<Text<'_>> {
        text(&self.0.reason)
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }
}

/// Conditions on charges. They combine with AND, and a null or absent one is ignored.
#[derive(Default, InputObject)]
pub struct ChargeFilter {
    customer_id: Option<ID>,
    /// Inclusive.
    created_from: Option<Instant>,
    /// Exclusive.
    created_before: Option<Instant>,
    /// Matches the whole reference.
    payment_reference: Option<String>,
}

impl ChargeFilter {
    pub fn build(self, store: StoreId) -> Result<Filter> {
        Ok(Filter::all()
            .maybe(Column::CustomerId, filter_id::<entity::Customer>(store, "customerId", self.customer_id)?)
            .when(self.created_from, |all, from| all.at_least(Column::CreatedAt, from))
            .when(self.created_before, |all, end| all.before(Column::CreatedAt, end))
            .maybe(Column::PaymentReference, self.payment_reference))
    }
}

/// What came of collecting a charge.
#[derive(Clone, Copy, PartialEq, Eq, async_graphql::Enum)]
#[graphql(remote = "Outcome")]
enum PaymentOutcome {
    Paid,
    /// Makes the subscription PAST_DUE, and UNPAID after the store's grace days.
    Failed,
    /// The charge will never be collected. Its lines no longer count, and the credit that it used is given back.
    Void,
}

payload!(ChargePayload { charge: Charge });

#[derive(Default)]
pub struct ChargeMutations;

#[Object]
impl ChargeMutations {
    /// Repeating a final outcome changes nothing. PAID on a pay-first charge that is already VOID turns the money into credit. Needs SUBSCRIPTION_WRITE.
    async fn charge_record_payment(
        &self,
        ctx: &Context<'_>,
        id: ID,
        outcome: PaymentOutcome,
        reference: Option<String>,
    ) -> Maybe<ChargePayload> {
        let (db, caller) = write_context(ctx);
        ChargePayload::of(ctx, charges::record_payment(db, &caller, &id, outcome.into(), reference).await)
    }

    /// Records a refund of a PAID charge; by default, of all that can be refunded. With `fromCredit` it pays out credit. Without, it lowers what the charge's time is worth. Needs SUBSCRIPTION_WRITE.
    async fn charge_refund(
        &self,
        ctx: &Context<'_>,
        id: ID,
        amount: Option<Decimal>,
        #[graphql(default_with = "Some(false)")] from_credit: Option<bool>,
        reason: Option<String>,
        idempotency_key: Option<String>,
    ) -> Maybe<ChargePayload> {
        let (db, caller) = write_context(ctx);
        let new = NewRefund {
            amount: amount.map(|amount| amount.padded(0)),
            from_credit: from_credit.unwrap_or(false),
            reason,
        };
        ChargePayload::of(ctx, refunds::refund(db, &caller, &id, new, idempotency_key).await)
    }
}
