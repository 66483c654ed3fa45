//! The Charge type.

use entity::charge::{ChargeReason, ChargeStatus};

use super::{bill::Bill, prelude::*, subscription::Subscription};
use crate::billing::{charges, subscriptions::machine::Outcome};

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

    fn created_at(&self) -> Instant {
        self.0.created_at
    }

    fn updated_at(&self) -> Instant {
        self.0.updated_at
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
}
