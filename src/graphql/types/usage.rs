//! The mutations that take usage events.

use billing::usage::NewEvent;
use entity::{StoreId, value::quoted};
use services::{
    metering,
    usage::{EventResult, Mode},
};

use super::{
    common::payload::user_errors,
    customer::Customer,
    entitlement::{self, Entitlement},
    prelude::*,
};

/// One use of a metered product.
#[derive(InputObject)]
struct UsageEventInput {
    /// The sender's own, unique in the store. An event whose id is known is not counted again.
    id: String,
    /// The customer's code.
    customer: String,
    /// The product's code.
    product: String,
    /// A negative value corrects a SUM.
    #[graphql(default_with = "Some(Decimal::from(1))")]
    value: Option<Decimal>,
    /// What a UNIQUE meter counts.
    key: Option<String>,
    /// Defaults to now. It may be up to 35 days ago, or 5 minutes ahead.
    at: Option<Instant>,
}

impl From<UsageEventInput> for NewEvent {
    fn from(UsageEventInput { id, customer, product, value, key, at }: UsageEventInput) -> Self {
        Self { id, customer, product, value: value.unwrap_or_else(|| 1.into()), key, at }
    }
}

/// What became of the events. Those that were accepted are on disk.
#[derive(SimpleObject)]
struct UsageRecordPayload {
    accepted: i32,
    /// The events whose id was known already.
    duplicates: i32,
    /// One error for each event that was not taken; `field` holds its index. The others were.
    rejected: UserErrors,
}

struct UsageConsumePayload {
    allowed: bool,
    /// The store, and the codes of the customer and the product.
    subject: Option<(StoreId, String, String)>,
    user_errors: UserErrors,
}

/// Whether the event was recorded, or the rules that it broke.
#[Object]
impl UsageConsumePayload {
    /// Also true for a repeat of an event that was recorded.
    fn allowed(&self) -> bool {
        self.allowed
    }

    /// The customer's entitlement after the event, and after any other that has been recorded since.
    async fn entitlement(&self, ctx: &Context<'_>) -> Maybe<Entitlement> {
        let (store, customer, product) = self.subject.as_ref()?;
        let found = async {
            let Some(customer) = optional_by_code::<Customer>(ctx, *store, Some(customer)).await else {
                return Ok(None);
            };
            entitlement::one(ctx, customer?.row(), product.clone()).await
        };
        Box::pin(found).await.transpose()
    }

    fn user_errors(&self) -> &UserErrors {
        &self.user_errors
    }
}

#[derive(Default)]
pub struct UsageMutations;

#[Object]
impl UsageMutations {
    /// Counts up to 1,000 events, whatever the limits. A bad event does not stop the others. Needs SUBSCRIPTION_WRITE.
    async fn usage_record(
        &self,
        ctx: &Context<'_>,
        store_id: Option<ID>,
        events: Vec<UsageEventInput>,
    ) -> Maybe<Inline<UsageRecordPayload>> {
        let (db, caller) = write_context(ctx);
        let ids = Vec::from_iter(events.iter().map(|event| event.id.clone()));
        let events = events.into_iter().map(Into::into).collect();
        let done =
            metering::record(db, &Session::of(ctx).services.ingest, &caller, id_text(&store_id), events, Mode::Record)
                .await;
        answer(ctx, done, |done, rejected| {
            let mut payload = UsageRecordPayload { accepted: 0, duplicates: 0, rejected };
            for (position, result) in done.into_iter().flat_map(|(_, results)| results).enumerate() {
                match result {
                    EventResult::Counted => payload.accepted += 1,
                    EventResult::Duplicate | EventResult::Denied => payload.duplicates += 1,
                    EventResult::Rejected(error) => {
                        if let Ok((_, errors)) = user_errors::<()>(ctx, Err(error.under(&format!("events.{position}"))))
                            && let Some(Inline(first)) = errors.0.into_iter().next()
                        {
                            payload.rejected.0.push(Inline(first.about(&format!("event {}", quoted(&ids[position])))));
                        }
                    }
                }
            }
            payload
        })
    }

    /// Counts the event only if all of it is within the limit and grants, or would be charged. Needs SUBSCRIPTION_WRITE.
    async fn usage_consume(
        &self,
        ctx: &Context<'_>,
        store_id: Option<ID>,
        event: UsageEventInput,
    ) -> Maybe<Inline<UsageConsumePayload>> {
        let (db, caller) = write_context(ctx);
        let customer = event.customer.clone();
        let product = event.product.clone();
        let ingest = &Session::of(ctx).services.ingest;
        let done = metering::record(db, ingest, &caller, id_text(&store_id), vec![event.into()], Mode::Consume).await;
        let done = done.and_then(|(store, mut results)| match results.pop() {
            Some(EventResult::Rejected(error)) => Err(error.under("event")),
            result => Ok((store, matches!(result, Some(EventResult::Counted | EventResult::Duplicate)))),
        });
        answer(ctx, done, |done, user_errors| UsageConsumePayload {
            allowed: done.is_some_and(|(_, allowed)| allowed),
            subject: done.map(|(store, _)| (store, customer, product)),
            user_errors,
        })
    }
}
