//! Records what the provider reports about a payment attempt. There is one function for each way an attempt can end.

use base::{boxed, error::Result};
use billing::machine::Outcome;
use entity::{
    Charge, EventType,
    charge::ChargeStatus,
    collection::{Collection, Payment, PaymentStatus, Route},
    value::{Decimal, Id, Money},
};
use serde_json::json;
use storage::StoreTxn;

use super::{
    attempts::{self, live_payment},
    merchant::Merchant,
    provider::{Report, State},
    retries,
};
use crate::charges;

/// A charge that was read under the store's lock, and the position of one of its attempts.
struct Attempt {
    charge: Charge,
    position: usize,
}

impl Attempt {
    fn collection(&mut self) -> &mut Collection {
        self.charge.collection.get_or_insert_default()
    }

    fn payment(&mut self) -> &mut Payment {
        &mut self.charge.payments_mut()[self.position]
    }

    fn mark_failed(&mut self, failure_code: &str) {
        let payment = self.payment();
        payment.status = PaymentStatus::Failed;
        payment.returned = None;
        payment.failure_code = Some(failure_code.to_owned());
    }

    /// Whether somebody saw this very payment at the provider, and marked the charge as paid with its reference.
    fn was_recorded_by_hand(&self) -> bool {
        let paying = self.charge.collection.as_ref().and_then(|collection| collection.paying());
        let is_paid_by_hand = self.charge.status == ChargeStatus::Paid && paying.is_none();
        let reference = &self.charge.payments()[self.position].reference;
        is_paid_by_hand && reference.is_some() && *reference == self.charge.payment_reference
    }
}

impl Merchant {
    /// Records what the provider says of the attempt at `position`. A report that is old or repeated changes nothing.
    #[boxed]
    pub async fn record_report(&self, id: Id<Charge>, position: usize, report: Report) -> Result<()> {
        let (mut txn, mut charge) = self.lock(id).await?;
        let Some(position) = match_attempt(&txn, &mut charge, position, &report) else {
            txn.commit().await?;
            return Ok(());
        };
        let mut attempt = Attempt { charge, position };
        if report.reference.is_some() {
            attempt.payment().reference = report.reference;
        }

        let (outcome, charge) = match report.state {
            State::Processing => {
                attempts::put(&mut txn, &mut attempt.charge).await?;
                txn.commit().await?;
                return Ok(());
            }
            // The page has got its id since the report was made, so the customer may be paying on it.
            State::NeverShown if attempt.payment().route != (Route::Page { id: None }) => {
                txn.commit().await?;
                return Ok(());
            }
            State::NeverShown => ("abandoned", record_never_shown(&mut txn, attempt).await?),
            State::Abandoned(reason) => ("abandoned", record_abandoned(&mut txn, attempt, reason).await?),
            State::TooSmall => ("too_small", record_too_small(&mut txn, attempt).await?),
            State::Declined { code, is_hopeless } => {
                ("declined", record_decline(&mut txn, attempt, &code, is_hopeless).await?)
            }
            State::Succeeded => {
                let collectable = self.collectable(&attempt.charge);
                ("succeeded", record_success(&mut txn, attempt, &collectable).await?)
            }
        };
        attempts::note_attempt(&mut txn, &charge, live_payment(&charge).is_some()).await?;
        txn.commit().await?;
        self.payments.attempts.get_or_create(&[("outcome", outcome)]).inc();
        Ok(())
    }
}

/// The money pays the charge, if the charge can still be paid and the amount is exactly `collectable`. Otherwise all of
/// it is paid back: 20.00 that arrives for a charge of 20.00 which another payment has paid is returned in full.
async fn record_success(txn: &mut StoreTxn, mut attempt: Attempt, collectable: &Decimal) -> Result<Charge> {
    // Ask this before the attempt is marked as succeeded, or the attempt itself would count as having paid the charge.
    let was_recorded_by_hand = attempt.was_recorded_by_hand();
    let is_payable = attempt.charge.is_unsettled() || charges::takes_late_payment(&attempt.charge);

    let payment = attempt.payment();
    let pays_charge = is_payable && payment.amount == *collectable;
    let is_surplus = !was_recorded_by_hand && !pays_charge;
    payment.status = PaymentStatus::Succeeded;
    payment.returned = if is_surplus { Some(PaymentStatus::Pending) } else { None };
    payment.failure_code = None;
    let reference = payment.reference.clone();
    let amount = payment.amount.clone();

    let mut charge = attempt.charge;
    attempts::put(txn, &mut charge).await?;
    if was_recorded_by_hand {
        return Ok(charge);
    }
    if is_surplus {
        let details = json!({ "reference": reference, "amount": amount });
        attempts::emit(txn, &charge, EventType::ChargePaymentReturned, "payment", details).await?;
        return Ok(charge);
    }
    attempts::record_paid(txn, charge, &amount, reference).await
}

/// Fails the charge if it is unsettled, and schedules a retry unless the same card is sure to be declined again.
async fn record_decline(txn: &mut StoreTxn, mut attempt: Attempt, code: &str, is_hopeless: bool) -> Result<Charge> {
    attempt.mark_failed(code);
    // If the customer saved a new card during this attempt, `next_attempt_at` is already set, and is kept.
    if attempt.charge.is_unsettled() && attempt.charge.next_attempt_at.is_none() && !is_hopeless {
        attempt.charge.next_attempt_at = retries::after_decline(attempt.collection(), txn.now());
    }
    let mut charge = attempt.charge;
    attempts::put(txn, &mut charge).await?;
    if !charge.is_unsettled() {
        return Ok(charge);
    }
    charges::record_outcome(txn, charge, Outcome::Failed, None).await
}

/// The provider refused the amount as too small. An unsettled charge counts as paid with nothing collected, and the
/// customer's next charge collects the amount.
async fn record_too_small(txn: &mut StoreTxn, mut attempt: Attempt) -> Result<Charge> {
    attempt.mark_failed("amount_too_small");
    let mut charge = attempt.charge;
    attempts::put(txn, &mut charge).await?;
    if !charge.is_unsettled() {
        return Ok(charge);
    }
    attempts::record_paid(txn, charge, &Decimal::zero(), None).await
}

/// Nothing was declined, so the charge does not fail. If the attempt was on a saved card, another is made at once.
async fn record_abandoned(txn: &mut StoreTxn, mut attempt: Attempt, reason: &str) -> Result<Charge> {
    attempt.mark_failed(reason);
    let used_saved_card = matches!(attempt.payment().route, Route::Saved { .. });
    if attempt.charge.is_unsettled() && used_saved_card {
        attempt.charge.next_attempt_at = Some(txn.now());
    }
    attempts::put(txn, &mut attempt.charge).await?;
    Ok(attempt.charge)
}

/// Ends an attempt whose page nobody has seen.
async fn record_never_shown(txn: &mut StoreTxn, mut attempt: Attempt) -> Result<Charge> {
    attempt.mark_failed("page_closed");
    attempts::put(txn, &mut attempt.charge).await?;
    Ok(attempt.charge)
}

/// Finds the position of the attempt that a report is about. Returns `None` if the report says nothing new.
///
/// If the provider took money that no stored attempt accounts for, an attempt is added for it. That happens after a
/// backup is restored.
fn match_attempt(txn: &StoreTxn, charge: &mut Charge, position: usize, report: &Report) -> Option<usize> {
    let currency = charge.bill.currency;
    let payments = &mut charge.collection.get_or_insert_default().payments;
    let has_succeeded = report.state == State::Succeeded;

    let has_same_reference = |payment: &Payment| payment.reference.is_some() && payment.reference == report.reference;
    let could_be_same = |payment: &Payment| {
        let lacks_reference = payment.reference.is_none() || report.reference.is_none();
        let is_same_amount = |money: &Money| money.currency == currency && money.amount == payment.amount;
        lacks_reference && report.amount.as_ref().is_none_or(is_same_amount)
    };
    let mut found = payments.iter().position(has_same_reference);
    if found.is_none() && payments.get(position).is_some_and(could_be_same) {
        found = Some(position);
    }
    if let Some(position) = found {
        let is_news = match payments[position].status {
            PaymentStatus::Pending => true,
            PaymentStatus::Failed => has_succeeded,
            PaymentStatus::Succeeded => false,
        };
        return is_news.then_some(position);
    }

    let paid = report.amount.as_ref()?;
    if !has_succeeded || paid.currency != currency {
        return None;
    }
    let payer = report.payer.clone()?;
    payments.push(attempts::pending(txn, paid.amount.clone(), payer, Route::Saved { method: None }));
    Some(payments.len() - 1)
}
