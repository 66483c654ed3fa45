//! The Charge type.

use billing::machine::Outcome;
use entity::{
    StoreId,
    charge::{ChargeReason, ChargeStatus, Column},
    collection::PaymentStatus,
};
use services::charges::refunds::NewRefund;

use super::{bill::Bill, customer::Customer, prelude::*, subscription::Subscription};

node_type!(Charge, ChargeFields);

/// An amount that fell due. Stripe collects it, or the application does and records the outcome.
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

    fn bill(&self) -> Inline<Bill> {
        Bill::new(self.0.store_id, self.0.bill.0.clone())
    }

    /// The provider's id of the payment that collected it, or what chargeRecordPayment was last given as `reference`.
    fn payment_reference(&self) -> Option<Text<'_>> {
        text(&self.0.payment_reference)
    }

    fn amount_refunded(&self) -> Decimal {
        self.0.amount_refunded()
    }

    /// Oldest first.
    fn refunds(&self, ctx: &Context<'_>) -> Listed<Inline<Refund<'_>>> {
        budgeted_objects(ctx, self.0.refunds.iter().map(Refund))
    }

    /// The attempts to collect it through the store's payment provider, oldest first.
    fn payments(&self, ctx: &Context<'_>) -> Listed<Inline<Payment<'_>>> {
        budgeted_objects(ctx, self.0.payments().iter().map(Payment))
    }

    /// When the next attempt is due. Null if none is planned.
    fn next_attempt_at(&self) -> Option<Instant> {
        self.0.next_attempt_at
    }

    /// The part of `amountDue` that was too small for the payment provider, and that the customer's next charge collects.
    fn amount_carried(&self) -> Decimal {
        self.0.amount_carried()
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

    /// How far the payment provider has come with it. Null if the application pays it back itself.
    fn status(&self) -> Option<PaymentStatus> {
        self.0.payout.map(|payout| payout.status)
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

struct Payment<'a>(&'a entity::collection::Payment);

/// One attempt to collect a charge.
#[Object]
impl Payment<'_> {
    fn status(&self) -> PaymentStatus {
        self.0.status
    }

    /// The provider's id of the payment, once that is known.
    fn reference(&self) -> Option<Text<'_>> {
        text(&self.0.reference)
    }

    /// The provider's reason, such as `insufficient_funds`, or `no_payment_method` or `page_closed`.
    fn failure_code(&self) -> Option<Text<'_>> {
        text(&self.0.failure_code)
    }

    /// Whether it succeeded after the charge was settled, and so is paid back.
    fn returned(&self) -> bool {
        self.0.returned.is_some()
    }

    fn created_at(&self) -> Instant {
        self.0.created_at
    }
}

/// The address of a payment page, or the rules that opening it would have broken.
#[derive(SimpleObject)]
struct CheckoutPayload {
    url: Option<String>,
    user_errors: UserErrors,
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
    pub fn build(self, store: StoreId) -> Result<Filter<entity::Charge>> {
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
    ) -> Maybe<Inline<ChargePayload>> {
        let (db, caller) = write_context(ctx);
        ChargePayload::of(
            ctx,
            Session::of(ctx).services.payments.record_by_hand(db, &caller, &id, outcome.into(), reference).await,
        )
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
    ) -> Maybe<Inline<ChargePayload>> {
        let (db, caller) = write_context(ctx);
        let new = NewRefund {
            amount: amount.map(|amount| amount.padded(0)),
            from_credit: from_credit.unwrap_or(false),
            reason,
        };
        ChargePayload::of(ctx, Session::of(ctx).services.payments.refund(db, &caller, &id, new, idempotency_key).await)
    }

    /// Tries to collect an OPEN or FAILED charge now, from its customer's saved card. Needs SUBSCRIPTION_WRITE.
    async fn charge_collect(&self, ctx: &Context<'_>, id: ID) -> Maybe<Inline<ChargePayload>> {
        let (db, caller) = write_context(ctx);
        ChargePayload::of(ctx, Session::of(ctx).services.payments.collect(db, &caller, &id).await)
    }

    /// Opens a Stripe Checkout page that saves a card, and pays the charge if one is named. Needs SUBSCRIPTION_WRITE or the customer's token.
    async fn checkout_create(
        &self,
        ctx: &Context<'_>,
        customer_id: ID,
        charge_id: Option<ID>,
        return_url: String,
    ) -> Maybe<Inline<CheckoutPayload>> {
        let (db, caller) = write_context(ctx);
        let url = Session::of(ctx)
            .services
            .payments
            .checkout(db, &caller, &customer_id, id_text(&charge_id), &return_url)
            .await;
        answer(ctx, url, |url, user_errors| CheckoutPayload { url, user_errors })
    }
}
