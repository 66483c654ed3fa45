//! Writes down what the state machine did: its charges and its events.

use entity::{
    Charge, EventType, GlobalId, Kind, Subscription,
    charge::ChargeStatus,
    value::{Instant, Json},
};
use serde_json::json;

use super::machine::Effect;
use crate::{db::StoreTxn, records::naming};

pub fn new_charge_code() -> String {
    naming::new_code(Kind::Charge)
}

fn customer_id(sub: &Subscription) -> String {
    GlobalId { kind: Kind::Customer, store: sub.store_id, id: sub.customer_id.get() }.to_string()
}

/// Logs the events, and gives the new charges for the caller to store.
pub fn record(txn: &mut StoreTxn, sub: &Subscription, effects: Vec<Effect>) -> Vec<Charge> {
    let mut charges = Vec::new();
    for effect in effects {
        match effect {
            Effect::Event { at, event, status, period: (start, end) } => {
                let data = json!({
                    "code": sub.code,
                    "customerId": customer_id(sub),
                    "status": status,
                    "currentPeriodStart": start,
                    "currentPeriodEnd": end,
                });
                txn.emit_at(at, sub.id, event, data);
            }
            Effect::Charge { at, code, reason, bill } => {
                let charge = Charge {
                    store_id: sub.store_id,
                    id: txn.next_id(),
                    code,
                    subscription_id: sub.id,
                    customer_id: sub.customer_id,
                    reason,
                    status: if bill.amount_due().is_zero() { ChargeStatus::Paid } else { ChargeStatus::Open },
                    bill: Json(bill),
                    payment_reference: None,
                    created_at: at,
                    updated_at: at,
                };
                emit_charge(txn, at, sub, &charge, EventType::ChargeCreated);
                charges.push(charge);
            }
        }
    }
    charges
}

/// The event holds all that an application needs in order to collect the charge.
pub fn emit_charge(txn: &mut StoreTxn, at: Instant, sub: &Subscription, charge: &Charge, event: EventType) {
    let data = json!({
        "code": charge.code,
        "subscription": sub.code,
        "customerId": customer_id(sub),
        "reason": charge.reason,
        "status": charge.status,
        "currency": charge.bill.currency,
        "total": charge.bill.total(),
        "amountDue": charge.bill.amount_due(),
        "amountDueMinor": charge.bill.amount_due_minor(),
    });
    txn.emit_at(at, charge.id, event, data);
}
