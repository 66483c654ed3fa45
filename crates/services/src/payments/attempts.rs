//! Starts payment attempts, and holds the steps that every write to a collected charge shares. Nothing here calls the
//! provider, because the store is locked.

use base::{
    boxed,
    error::{Error, Result},
};
use billing::machine::{CreditChange, Outcome};
use entity::{
    Charge, Customer, EventType, Kind, Subscription,
    collection::{Payment, PaymentStatus, Route},
    credit_entry::CreditCause,
    value::{Decimal, Id, Instant, Money},
};

use storage::StoreTxn;

use super::{
    merchant::{ACTOR, Merchant},
    provider::Label,
    retries,
};
use crate::{charges, customers::credit, subscriptions::event_data};

/// Keeps a customer who opens page after page from growing a charge without bound.
const MOST_ATTEMPTS: usize = 100;

/// The attempt that is still pending, with its position among the charge's attempts.
pub fn live_payment(charge: &Charge) -> Option<(usize, &Payment)> {
    let collection = charge.collection.as_ref()?;
    collection.live().map(|position| (position, &collection.payments[position]))
}

/// Logs an event of a charge. Its data is the charge's usual data, with `details` added under the name `field`.
pub async fn emit(
    txn: &mut StoreTxn,
    charge: &Charge,
    event: EventType,
    field: &str,
    details: serde_json::Value,
) -> Result<()> {
    let customer = txn.conn().by_id::<Customer>(charge.store_id, charge.customer_id).await?;
    let sub = txn.conn().by_id::<Subscription>(charge.store_id, charge.subscription_id).await?;
    if let (Some(customer), Some(sub)) = (customer, sub) {
        let mut data = event_data::of_charge(&customer, &sub, charge);
        data[field] = details;
        txn.emit(charge.id, event, data);
    }
    Ok(())
}

/// Stores the charge. If a payment or a refund of it is pending, this also sets when to ask the provider about that.
pub async fn put(txn: &mut StoreTxn, charge: &mut Charge) -> Result<()> {
    charge.follow_up_at = retries::under_way_since(charge).map(retries::next_follow_up);
    txn.put(charge).await
}

impl Merchant {
    pub fn label(&self, charge: &Charge, step: impl ToString) -> Label {
        Label { store: self.code.clone(), charge: charge.code.clone(), step: step.to_string() }
    }

    /// The part of the amount due that the provider can collect: 5.120 of 5.124 KWD. It is 0 if that part is under the
    /// provider's minimum, as 0.40 USD is.
    pub fn collectable(&self, charge: &Charge) -> Decimal {
        let amount = self.provider.round_down_to_payable(charge.bill.currency, &charge.bill.amount_due());
        if amount < self.provider.minimum(charge.bill.currency) { Decimal::zero() } else { amount }
    }

    /// Locks the store, and reads the charge.
    #[boxed]
    pub async fn lock(&self, id: Id<Charge>) -> Result<(StoreTxn, Charge)> {
        let missing = || Error::not_found("id", Kind::Charge);
        let mut txn = StoreTxn::begin(&self.db, self.store, ACTOR).await?.ok_or_else(missing)?;
        let mut charge = txn.conn().by_id(self.store, id).await?.ok_or_else(missing)?;
        // A pay-first charge may have expired without the scheduler having stored that yet.
        if charge.pay_first && charge.is_unsettled() {
            (_, charge) = charges::catch_up(&mut txn, charge).await?;
        }
        Ok((txn, charge))
    }

    /// Stores a new attempt, and returns the updated charge. Returns `None` if the charge is settled, has a pending
    /// attempt, or has had another attempt since `seen` was read.
    pub async fn begin(&self, seen: &Charge, payer: &str, route: Route) -> Result<Option<Charge>> {
        let (mut txn, mut charge) = self.lock(seen.id).await?;
        let has_newer_attempt = charge.payments().len() != seen.payments().len();
        if !charge.is_unsettled() || live_payment(&charge).is_some() || has_newer_attempt {
            txn.commit().await?;
            return Ok(None);
        }
        let is_page = matches!(route, Route::Page { .. });
        if is_page && charge.payments().len() >= MOST_ATTEMPTS {
            return Err(Error::wrong_state(
                "chargeId",
                format!("this charge has had {MOST_ATTEMPTS} attempts; save a card without naming it"),
            ));
        }
        // A page keeps `next_attempt_at`, so that the saved card is still tried once the page has closed.
        if !is_page {
            charge.next_attempt_at = None;
        }
        let payment = pending(&txn, self.collectable(&charge), payer.to_owned(), route);
        charge.collection.get_or_insert_default().payments.push(payment);
        put(&mut txn, &mut charge).await?;
        note_attempt(&mut txn, &charge, true).await?;
        txn.commit().await?;
        Ok(Some(charge))
    }

    /// Settles a charge that is too small to collect, such as 0.40 USD. The customer's next charge collects the amount.
    pub async fn carry(&self, id: Id<Charge>) -> Result<()> {
        let (mut txn, charge) = self.lock(id).await?;
        if charge.is_unsettled() && live_payment(&charge).is_none() {
            record_paid(&mut txn, charge, &Decimal::zero(), None).await?;
        }
        txn.commit().await?;
        Ok(())
    }
}

pub fn pending(txn: &StoreTxn, amount: Decimal, payer: String, route: Route) -> Payment {
    Payment {
        status: PaymentStatus::Pending,
        amount,
        payer,
        route,
        reference: None,
        failure_code: None,
        returned: None,
        dispute: None,
        created_at: txn.now(),
        sent_at: Instant::now(),
    }
}

/// Records a charge as paid. Any shortfall is taken from the customer's credit, which may go below 0. If 5.120 of 5.124
/// KWD was collected, the credit falls by 0.004, and their next charge collects that.
pub async fn record_paid(
    txn: &mut StoreTxn,
    mut charge: Charge,
    collected: &Decimal,
    reference: Option<String>,
) -> Result<Charge> {
    let carried = charge.bill.amount_due() - collected;
    if carried.is_positive() {
        let customer = txn.conn().by_id::<Customer>(charge.store_id, charge.customer_id).await?;
        let mut customer = customer.ok_or_else(|| Error::not_found("id", Kind::Customer))?;
        let money = Money { currency: charge.bill.currency, amount: -&carried };
        let change =
            CreditChange { at: txn.now(), money, cause: CreditCause::Remainder, reason: Some(charge.code.clone()) };
        credit::apply(txn, &mut customer, change).await?;
        charge.collection.get_or_insert_default().carried = carried;
        put(txn, &mut charge).await?;
    }
    charges::record_outcome(txn, charge, Outcome::Paid, reference).await
}

/// Tells a subscription that waits for this charge whether its payment is under way.
pub async fn note_attempt(txn: &mut StoreTxn, charge: &Charge, is_under_way: bool) -> Result<()> {
    if charge.pay_first && charge.is_unsettled() {
        let (mut runner, _) = charges::catch_up(txn, charge.clone()).await?;
        let noted = runner.run(txn, charge.subscription_id, |machine, _| {
            machine.note_payment_attempt(&charge.code, is_under_way);
            Ok(())
        });
        noted.await?;
    }
    Ok(())
}
