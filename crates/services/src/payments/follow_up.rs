//! Moves one charge on at the provider: starts the attempt that is due, and follows up whatever is under way.

use base::{
    boxed,
    error::{Error, Result},
};
use entity::{
    Charge, Customer, Kind,
    collection::{Payment, Route},
    value::{Id, Instant},
};

use super::{
    attempts::{self, live_payment},
    merchant::Merchant,
    provider::{CallError, Page, PageState, PaymentRequest, REPEATABLE_SECONDS, Report, State},
    retries,
};

/// A call that has left no trace after this long never will, because it has timed out or its instance has stopped.
const IN_FLIGHT_SECONDS: i64 = 60;

impl From<CallError> for Error {
    fn from(error: CallError) -> Self {
        Self::wrong_state("id", error.to_string())
    }
}

impl Merchant {
    pub async fn read(&self, id: Id<Charge>) -> Result<Charge> {
        self.db.conn().by_id(self.store, id).await?.ok_or_else(|| Error::not_found("id", Kind::Charge))
    }

    /// Does what is due on a charge, unless another instance is doing so.
    ///
    /// Taking the charge only saves work. If two instances did send one attempt, they would send the same idempotency key.
    #[boxed]
    pub async fn work_on(&self, id: Id<Charge>) -> Result<()> {
        let (mut txn, mut charge) = self.lock(id).await?;
        let now = Instant::now();
        let is_attempt_due = charge.next_attempt_at.is_some_and(|at| at <= txn.now());
        if !charge.follow_up_at.map_or(is_attempt_due, |at| at <= now) {
            return txn.commit().await.map(drop);
        }
        charge.next_attempt_at = charge.next_attempt_at.filter(|_| charge.is_unsettled());
        let since = retries::under_way_since(&charge);
        let starts_attempt = is_attempt_due && charge.is_unsettled() && live_payment(&charge).is_none();
        charge.follow_up_at = since.or(starts_attempt.then_some(now)).map(retries::next_follow_up);
        txn.put(&charge).await?;
        txn.commit().await?;

        if starts_attempt {
            self.start_attempt(&charge).await?;
        } else {
            self.follow_attempt(&charge).await?;
        }
        self.pay_back(id).await
    }

    async fn start_attempt(&self, charge: &Charge) -> Result<()> {
        let customer = self.db.conn().by_id::<Customer>(self.store, charge.customer_id).await?;
        let Some(payer) = customer.and_then(|customer| customer.stripe_customer_id) else {
            let (mut txn, mut charge) = self.lock(charge.id).await?;
            let customer = txn.conn().by_id::<Customer>(self.store, charge.customer_id).await?;
            charge.next_attempt_at.take_if(|_| customer.is_none_or(|customer| customer.stripe_customer_id.is_none()));
            attempts::put(&mut txn, &mut charge).await?;
            return txn.commit().await.map(drop);
        };
        if self.collectable(charge).is_zero() {
            return self.carry(charge.id).await;
        }
        let method = match self.provider.method_of(&payer).await {
            // The provider does not know the payer.
            Err(CallError::Refused(_)) => None,
            method => method?,
        };
        match self.begin(charge, &payer, Route::Saved { method }).await? {
            Some(charge) => self.follow_attempt(&charge).await,
            None => Ok(()),
        }
    }

    pub fn request<'a>(&self, charge: &Charge, position: usize, payment: &'a Payment) -> PaymentRequest<'a> {
        PaymentRequest {
            label: self.label(charge, position + 1),
            payer: &payment.payer,
            currency: charge.bill.currency,
            amount: &payment.amount,
        }
    }

    /// Sends the live attempt, or asks how it stands, and records the answer.
    pub async fn follow_attempt(&self, charge: &Charge) -> Result<()> {
        let Some((position, payment)) = live_payment(charge) else { return Ok(()) };
        let (request, age) = (self.request(charge, position, payment), payment.sent_at.seconds_until(Instant::now()));
        let report = match (&payment.reference, &payment.route) {
            (Some(reference), _) => self.provider.payment(reference).await?,
            (_, Route::Saved { method: None }) => {
                Report::of(State::Declined { code: "no_payment_method".to_owned(), is_hopeless: false })
            }
            (_, Route::Saved { method: Some(method) }) if age < REPEATABLE_SECONDS && charge.is_unsettled() => {
                self.provider.pay(&request, method).await?
            }
            // Sending it again could take money twice, or for a charge that is settled, so it is only looked for.
            (_, Route::Saved { .. }) => match self.provider.find_payment(&request, payment.sent_at).await? {
                Some(report) => report,
                None if age < IN_FLIGHT_SECONDS => return Ok(()),
                None => Report::of(State::Abandoned("never_arrived")),
            },
            (_, Route::Page { id: Some(id) }) => {
                let page = if charge.is_unsettled() { self.provider.page(id) } else { self.provider.close_page(id) };
                return self.settle_page(charge.id, position, page.await?).await;
            }
            (_, Route::Page { id: None }) if age < IN_FLIGHT_SECONDS => return Ok(()),
            (_, Route::Page { id: None }) => Report::of(State::NeverShown),
        };
        self.settle(charge.id, position, report).await
    }

    pub async fn settle_page(&self, id: Id<Charge>, position: usize, page: Page) -> Result<()> {
        match page.state {
            PageState::Open => Ok(()),
            PageState::Expired | PageState::Complete(None) => {
                self.settle(id, position, Report::of(State::Abandoned("page_closed"))).await
            }
            PageState::Complete(Some(reference)) => {
                if let Some(payer) = &page.payer {
                    self.provider.prefer_newest_method(payer).await?;
                }
                self.settle(id, position, self.provider.payment(&reference).await?).await
            }
        }
    }
}
