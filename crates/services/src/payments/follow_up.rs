//! Does what is due on one charge: starts its next attempt, and asks the provider about whatever is pending.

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

/// If the provider has no trace of a call after this long, it never will: the call has timed out, or the instance that
/// made it has stopped.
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
    /// Leasing the charge only avoids wasted calls. If two instances did send the same attempt, they would send the
    /// same idempotency key, and the customer would pay once.
    #[boxed]
    pub async fn work_on(&self, id: Id<Charge>) -> Result<()> {
        let (mut txn, mut charge) = self.lock(id).await?;
        let now = Instant::now();
        let is_attempt_due = charge.next_attempt_at.is_some_and(|at| at <= txn.now());
        let has_work = match charge.follow_up_at {
            Some(follow_up_at) => follow_up_at <= now,
            None => is_attempt_due,
        };
        if !has_work {
            txn.commit().await?;
            return Ok(());
        }
        if !charge.is_unsettled() {
            charge.next_attempt_at = None;
        }
        let starts_attempt = is_attempt_due && charge.is_unsettled() && live_payment(&charge).is_none();
        let mut since = retries::under_way_since(&charge);
        if since.is_none() && starts_attempt {
            since = Some(now);
        }
        charge.follow_up_at = since.map(retries::next_follow_up);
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
            return self.wait_for_payer(charge.id).await;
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

    /// Stops trying a charge whose customer has no Stripe id. Setting one makes the charge due again.
    async fn wait_for_payer(&self, id: Id<Charge>) -> Result<()> {
        let (mut txn, mut charge) = self.lock(id).await?;
        // Read the customer again under the lock, because they may have got an id meanwhile.
        let customer = txn.conn().by_id::<Customer>(self.store, charge.customer_id).await?;
        if customer.is_none_or(|customer| customer.stripe_customer_id.is_none()) {
            charge.next_attempt_at = None;
        }
        attempts::put(&mut txn, &mut charge).await?;
        txn.commit().await?;
        Ok(())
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
        let request = self.request(charge, position, payment);
        let age = payment.sent_at.seconds_until(Instant::now());
        let report = match (&payment.reference, &payment.route) {
            (Some(reference), _) => self.provider.payment(reference).await?,
            (_, Route::Saved { method: None }) => {
                Report::of(State::Declined { code: "no_payment_method".to_owned(), is_hopeless: false })
            }
            (_, Route::Saved { method: Some(method) }) if age < REPEATABLE_SECONDS && charge.is_unsettled() => {
                self.provider.pay(&request, method).await?
            }
            // The idempotency key may have expired, or the charge is settled. Sending the attempt again could then take
            // money that is not owed, so only search for it.
            (_, Route::Saved { .. }) => match self.provider.find_payment(&request, payment.sent_at).await? {
                Some(report) => report,
                None if age < IN_FLIGHT_SECONDS => return Ok(()),
                None => Report::of(State::Abandoned("never_arrived")),
            },
            (_, Route::Page { id: Some(id) }) => {
                let page = if charge.is_unsettled() { self.provider.page(id) } else { self.provider.close_page(id) };
                return self.record_page(charge.id, position, page.await?).await;
            }
            (_, Route::Page { id: None }) if age < IN_FLIGHT_SECONDS => return Ok(()),
            (_, Route::Page { id: None }) => Report::of(State::NeverShown),
        };
        self.record_report(charge.id, position, report).await
    }

    /// Records how the page of the attempt at `position` ended. A page that is still open changes nothing.
    pub async fn record_page(&self, id: Id<Charge>, position: usize, page: Page) -> Result<()> {
        match page.state {
            PageState::Open => Ok(()),
            PageState::Expired | PageState::Complete(None) => {
                self.record_report(id, position, Report::of(State::Abandoned("page_closed"))).await
            }
            PageState::Complete(Some(reference)) => {
                if let Some(payer) = &page.payer {
                    self.provider.prefer_newest_method(payer).await?;
                }
                self.record_report(id, position, self.provider.payment(&reference).await?).await
            }
        }
    }
}
