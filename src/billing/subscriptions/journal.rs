//! Stores what the state machine did: the subscription, its charges, its history and its events.

use entity::{
    Charge, EventType, GlobalId, HistoryEntry, Kind, Subscription,
    charge::ChargeStatus,
    value::{Instant, Json},
};
use serde_json::json;

use super::machine::{Effect, Outcome};
use crate::{
    db::StoreTxn,
    error::{Error, Result},
    records::naming,
};

/// Whom the event log names for what time does to a subscription.
pub const SCHEDULER: &str = "scheduler";

pub fn new_charge_code() -> String {
    naming::new_code(Kind::Charge)
}

/// Gathers rows, so that a batch of renewals is written in one statement for each table.
#[derive(Default)]
pub struct Journal {
    pub subscriptions: Vec<Subscription>,
    /// The charges that are new or have a new status, in the order that they were first touched.
    pub charges: Vec<Charge>,
    history: Vec<HistoryEntry>,
}

impl Journal {
    /// Logs the effects' events, and keeps their rows for [`Self::write`].
    pub async fn record(&mut self, txn: &mut StoreTxn, sub: &Subscription, effects: Vec<Effect>) -> Result<()> {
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
                Effect::Charge { at, code, reason, bill, pay_first } => {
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
                        created_at: at,
                        updated_at: at,
                    };
                    emit_charge(txn, at, sub, &charge, EventType::ChargeCreated);
                    self.charges.push(charge);
                }
                Effect::ChargeOutcome { at, code, outcome } => {
                    let charge = self.charge(txn, &code).await?;
                    set_outcome(txn, at, sub, charge, outcome);
                }
                Effect::History(entry) => self.history.push(HistoryEntry { id: txn.next_id(), ..entry }),
            }
        }
        Ok(())
    }

    /// The charge with this code, which an earlier effect may have raised and not yet stored.
    async fn charge(&mut self, txn: &StoreTxn, code: &str) -> Result<&mut Charge> {
        if self.charges.iter().all(|charge| charge.code != code) {
            self.charges.extend(txn.conn().by_code(txn.store_id(), code).await?);
        }
        let found = self.charges.iter_mut().rfind(|charge| charge.code == code);
        found.ok_or_else(|| Error::internal(format!("a billing state names the missing charge {code:?}")))
    }

    pub async fn write(&self, txn: &mut StoreTxn) -> Result<()> {
        txn.put_all(&self.subscriptions).await?;
        txn.put_all(&self.charges).await?;
        txn.put_all(&self.history).await
    }
}

pub fn status_after(outcome: Outcome) -> ChargeStatus {
    match outcome {
        Outcome::Paid => ChargeStatus::Paid,
        Outcome::Failed => ChargeStatus::Failed,
        Outcome::Void => ChargeStatus::Void,
    }
}

/// Gives the charge its new status, and logs that. The caller stores the charge.
pub fn set_outcome(txn: &mut StoreTxn, at: Instant, sub: &Subscription, charge: &mut Charge, outcome: Outcome) {
    charge.status = status_after(outcome);
    charge.updated_at = at;
    let event = match outcome {
        Outcome::Paid => EventType::ChargePaid,
        Outcome::Failed => EventType::ChargeFailed,
        Outcome::Void => EventType::ChargeVoided,
    };
    emit_charge(txn, at, sub, charge, event);
}

fn customer_id(sub: &Subscription) -> String {
    GlobalId { kind: Kind::Customer, store: sub.store_id, id: sub.customer_id.get() }.to_string()
}

/// The event holds all that an application needs in order to collect the charge.
fn emit_charge(txn: &mut StoreTxn, at: Instant, sub: &Subscription, charge: &Charge, event: EventType) {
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
