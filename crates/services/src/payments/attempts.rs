//! Stores payment attempts and what came of them. Each function is one store transaction, and calls no provider.

use base::{
    boxed,
    error::{Error, Result},
};
use billing::machine::{CreditChange, Outcome};
use entity::{
    Charge, Customer, EventType, Kind, Subscription,
    charge::ChargeStatus,
    collection::{Payment, PaymentStatus, Route},
    credit_entry::CreditCause,
    value::{Decimal, Id, Instant, Money},
};
use serde_json::json;
use storage::StoreTxn;

use super::{
    merchant::{ACTOR, Merchant},
    provider::{Label, Report, State},
    retries,
};
use crate::{charges, customers::credit, subscriptions::journal};

/// Keeps a customer who opens page after page from growing a charge without bound.
const MOST_ATTEMPTS: usize = 100;

pub fn live_payment(charge: &Charge) -> Option<(usize, &Payment)> {
    let collection = charge.collection.as_ref()?;
    collection.live().map(|position| (position, &collection.payments[position]))
}

/// Logs an event of a charge, with the charge's usual data and `more`.
pub async fn emit(
    txn: &mut StoreTxn,
    charge: &Charge,
    event: EventType,
    (name, more): (&str, serde_json::Value),
) -> Result<()> {
    let customer = txn.conn().by_id::<Customer>(charge.store_id, charge.customer_id).await?;
    if let Some((customer, sub)) =
        customer.zip(txn.conn().by_id::<Subscription>(charge.store_id, charge.subscription_id).await?)
    {
        let mut data = journal::charge_data((&customer, &sub), charge);
        data[name] = more;
        txn.emit(charge.id, event, data);
    }
    Ok(())
}

/// Stores the charge, with the time at which what is still under way must be followed up.
pub async fn put(txn: &mut StoreTxn, charge: &mut Charge) -> Result<()> {
    charge.follow_up_at = retries::under_way_since(charge).map(retries::next_follow_up);
    txn.put(charge).await
}

impl Merchant {
    pub fn label(&self, charge: &Charge, step: impl ToString) -> Label {
        Label { store: self.code.clone(), charge: charge.code.clone(), step: step.to_string() }
    }

    /// What the provider can take of a charge. It is 0 if that is under its minimum.
    pub fn collectable(&self, charge: &Charge) -> Decimal {
        let amount = self.provider.round_down_to_payable(charge.bill.currency, &charge.bill.amount_due());
        if amount < self.provider.minimum(charge.bill.currency) { Decimal::zero() } else { amount }
    }

    #[boxed]
    pub async fn lock(&self, id: Id<Charge>) -> Result<(StoreTxn, Charge)> {
        let missing = || Error::not_found("id", Kind::Charge);
        let mut txn = StoreTxn::begin(&self.db, self.store, ACTOR).await?.ok_or_else(missing)?;
        let charge = txn.conn().by_id(self.store, id).await?.ok_or_else(missing)?;
        // A pay-first charge may have expired without the scheduler having stored that yet.
        let charge = if charge.pay_first && charge.is_unsettled() {
            charges::catch_up(&mut txn, charge).await?.1
        } else {
            charge
        };
        Ok((txn, charge))
    }

    /// Stores a new attempt, unless the charge is settled or has had another since `seen` was read. Gives the charge.
    pub async fn begin(&self, seen: &Charge, payer: &str, route: Route) -> Result<Option<Charge>> {
        let (mut txn, mut charge) = self.lock(seen.id).await?;
        if !charge.is_unsettled() || live_payment(&charge).is_some() || charge.payments().len() != seen.payments().len()
        {
            return txn.commit().await.map(|_| None);
        }
        let is_page = matches!(route, Route::Page { .. });
        if is_page && charge.payments().len() >= MOST_ATTEMPTS {
            return Err(Error::wrong_state(
                "chargeId",
                format!("this charge has had {MOST_ATTEMPTS} attempts; save a card without naming it"),
            ));
        }
        // An attempt that was due when a page opened is made once that page has closed.
        charge.next_attempt_at.take_if(|_| !is_page);
        let payment = pending(&txn, self.collectable(&charge), payer.to_owned(), route);
        charge.collection.get_or_insert_default().payments.push(payment);
        put(&mut txn, &mut charge).await?;
        note_attempt(&mut txn, &charge, true).await?;
        txn.commit().await.map(|_| Some(charge))
    }

    /// Settles a charge whose whole amount is too small to collect.
    pub async fn carry(&self, id: Id<Charge>) -> Result<()> {
        let (mut txn, charge) = self.lock(id).await?;
        if charge.is_unsettled() && live_payment(&charge).is_none() {
            record_paid(&mut txn, charge, &Decimal::zero(), None).await?;
        }
        txn.commit().await.map(drop)
    }

    /// Records what the provider says of the attempt at `position`. A report that is old or repeated changes nothing.
    #[boxed]
    pub async fn settle(&self, id: Id<Charge>, position: usize, report: Report) -> Result<()> {
        let (mut txn, mut charge) = self.lock(id).await?;
        let (due, is_payable) =
            (self.collectable(&charge), charge.is_unsettled() || charges::takes_late_payment(&charge));
        let Some(position) = match_attempt(&txn, &mut charge, position, &report) else {
            return txn.commit().await.map(drop);
        };
        let paid_by_hand_as = charge.payment_reference.clone().filter(|_| charge.status == ChargeStatus::Paid);
        let (now, Some(collection)) = (txn.now(), charge.collection.as_mut()) else { return Ok(()) };
        let paid_by_hand_as = paid_by_hand_as.filter(|_| collection.paying().is_none());
        let payment = &mut collection.payments[position];
        payment.reference = report.reference.or(payment.reference.take());
        let (reference, amount) = (payment.reference.clone(), payment.amount.clone());
        let (outcome, failure) = match &report.state {
            State::Processing => {
                put(&mut txn, &mut charge).await?;
                return txn.commit().await.map(drop);
            }
            State::NeverShown if payment.route != (Route::Page { id: None }) => return txn.commit().await.map(drop),
            State::NeverShown => ("abandoned", Some("page_closed".to_owned())),
            State::Succeeded => ("succeeded", None),
            State::Declined { code, .. } => ("declined", Some(code.clone())),
            State::TooSmall => ("too_small", Some("amount_too_small".to_owned())),
            State::Abandoned(why) => ("abandoned", Some((*why).to_owned())),
        };
        payment.status = if failure.is_some() { PaymentStatus::Failed } else { PaymentStatus::Succeeded };
        // Somebody may have seen this very payment at the provider, and recorded it by hand.
        let is_recorded = reference.is_some() && reference == paid_by_hand_as;
        let is_surplus = failure.is_none() && !is_recorded && !(is_payable && amount == due);
        payment.returned = is_surplus.then_some(PaymentStatus::Pending);
        payment.failure_code = failure;
        let (is_saved, retry_at) =
            (matches!(payment.route, Route::Saved { .. }), retries::after_decline(collection, now));
        match report.state {
            _ if !charge.is_unsettled() => {}
            // If the customer saved a new card during this attempt, `next_attempt_at` is already set, and is kept.
            State::Declined { is_hopeless, .. } => {
                charge.next_attempt_at = charge.next_attempt_at.or(retry_at.filter(|_| !is_hopeless))
            }
            State::Abandoned(_) if is_saved => charge.next_attempt_at = Some(now),
            _ => {}
        }
        put(&mut txn, &mut charge).await?;
        let charge = match report.state {
            State::Succeeded if is_surplus => {
                let payment = json!({ "reference": reference, "amount": amount });
                emit(&mut txn, &charge, EventType::ChargePaymentReturned, ("payment", payment))
                    .await
                    .map(|()| charge)?
            }
            State::Succeeded if !is_recorded => record_paid(&mut txn, charge, &amount, reference).await?,
            State::TooSmall if charge.is_unsettled() => record_paid(&mut txn, charge, &Decimal::zero(), None).await?,
            State::Declined { .. } if charge.is_unsettled() => {
                charges::record_outcome(&mut txn, charge, Outcome::Failed, None).await?
            }
            _ => charge,
        };
        note_attempt(&mut txn, &charge, live_payment(&charge).is_some()).await?;
        txn.commit().await?;
        self.payments.attempts.get_or_create(&[("outcome", outcome)]).inc();
        Ok(())
    }
}

fn pending(txn: &StoreTxn, amount: Decimal, payer: String, route: Route) -> Payment {
    let (created_at, sent_at) = (txn.now(), Instant::now());
    Payment {
        status: PaymentStatus::Pending,
        amount,
        payer,
        route,
        reference: None,
        failure_code: None,
        returned: None,
        dispute: None,
        created_at,
        sent_at,
    }
}

/// The attempt that a report is news for. Money that no stored attempt accounts for gets an attempt of its own, which
/// happens after a backup is restored.
fn match_attempt(txn: &StoreTxn, charge: &mut Charge, position: usize, report: &Report) -> Option<usize> {
    let currency = charge.bill.currency;
    let payments = &mut charge.collection.get_or_insert_default().payments;
    let by_reference =
        payments.iter().position(|payment| payment.reference.is_some() && payment.reference == report.reference);
    let fits = |payment: &Payment| {
        (payment.reference.is_none() || report.reference.is_none())
            && report.amount.as_ref().is_none_or(|amount| *amount == (currency, payment.amount.clone()))
    };
    match by_reference.or(payments.get(position).filter(|payment| fits(payment)).map(|_| position)) {
        Some(position) => match payments[position].status {
            PaymentStatus::Pending => Some(position),
            PaymentStatus::Failed => (report.state == State::Succeeded).then_some(position),
            PaymentStatus::Succeeded => None,
        },
        None => {
            let (_, amount) = report
                .amount
                .clone()
                .filter(|(paid_in, _)| report.state == State::Succeeded && *paid_in == currency)?;
            payments.push(pending(txn, amount, report.payer.clone()?, Route::Saved { method: None }));
            Some(payments.len() - 1)
        }
    }
}

/// Records a charge as paid. What `collected` falls short by is taken from the customer's credit, even below 0.
async fn record_paid(
    txn: &mut StoreTxn,
    mut charge: Charge,
    collected: &Decimal,
    reference: Option<String>,
) -> Result<Charge> {
    let (carried, currency) = (&charge.bill.amount_due() - collected, charge.bill.currency);
    if carried.is_positive() {
        let customer = txn.conn().by_id::<Customer>(charge.store_id, charge.customer_id).await?;
        let mut customer = customer.ok_or_else(|| Error::not_found("id", Kind::Customer))?;
        let money = Money { currency, amount: -&carried };
        let change =
            CreditChange { at: txn.now(), money, cause: CreditCause::Remainder, reason: Some(charge.code.clone()) };
        credit::apply(txn, &mut customer, change).await?;
        charge.collection.get_or_insert_default().carried = carried;
        put(txn, &mut charge).await?;
    }
    charges::record_outcome(txn, charge, Outcome::Paid, reference).await
}

/// Tells a subscription that waits for this charge whether its payment is under way.
async fn note_attempt(txn: &mut StoreTxn, charge: &Charge, is_under_way: bool) -> Result<()> {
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
