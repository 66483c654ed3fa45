//! Decides how a new charge starts, and what changes on a charge when it is paid, fails or is voided.

use base::error::Result;
use billing::machine::Outcome;
use entity::{
    Charge, Customer, EventType, Kind, Subscription,
    charge::{Bill, ChargeReason, ChargeStatus},
    value::{Instant, Json},
};
use storage::StoreTxn;

use super::{event_data, purchases};
use crate::records::naming;

pub fn new_charge_code() -> String {
    naming::new_code(Kind::Charge)
}

/// A charge as the state machine describes it.
pub struct NewCharge {
    pub at: Instant,
    pub code: String,
    pub reason: ChargeReason,
    pub bill: Bill,
    pub pay_first: bool,
}

/// Builds a charge's row, and logs its creation. The caller stores the charge.
///
/// A charge with nothing due, such as 20.00 that credit covers, starts as PAID and grants its purchases at once. Any
/// other starts as OPEN. If the store collects and the customer has a Stripe id, its first attempt is due immediately.
pub async fn raise(txn: &mut StoreTxn, customer: &Customer, sub: &Subscription, new: NewCharge) -> Result<Charge> {
    let NewCharge { at, code, reason, bill, pay_first } = new;
    let is_collected = txn.store.collects && bill.amount_due().is_positive();
    let can_attempt = is_collected && customer.stripe_customer_id.is_some();
    let charge = Charge {
        store_id: sub.store_id,
        id: txn.next_id(),
        code,
        subscription_id: sub.id,
        customer_id: sub.customer_id,
        reason,
        status: if bill.amount_due().is_zero() { ChargeStatus::Paid } else { ChargeStatus::Open },
        bill: Json(bill),
        pay_first,
        payment_reference: None,
        refunds: Json::default(),
        collection: is_collected.then(Json::default),
        next_attempt_at: can_attempt.then_some(at),
        follow_up_at: None,
        paid_at: None,
        paid_currency: None,
        paid_minor: None,
        created_at: at,
        updated_at: at,
    };
    txn.emit_at(at, charge.id, EventType::ChargeCreated, event_data::of_charge(customer, sub, &charge));
    if charge.status == ChargeStatus::Paid {
        purchases::grant(txn, customer, &charge).await?;
    }
    Ok(charge)
}

/// Gives the charge its new status, and logs that. The caller stores the charge.
pub fn set_outcome(
    txn: &mut StoreTxn,
    at: Instant,
    customer: &Customer,
    sub: &Subscription,
    charge: &mut Charge,
    outcome: Outcome,
) {
    charge.status = outcome.status();
    charge.updated_at = at;
    let event = match outcome {
        Outcome::Paid => {
            charge.note_paid(at);
            charge.next_attempt_at = None;
            EventType::ChargePaid
        }
        Outcome::Failed => EventType::ChargeFailed,
        Outcome::Void => {
            charge.next_attempt_at = None;
            EventType::ChargeVoided
        }
    };
    txn.emit_at(at, charge.id, event, event_data::of_charge(customer, sub, charge));
}
