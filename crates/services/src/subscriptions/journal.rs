//! Stores what the state machine did: the subscription, its charges, its history and its events.

use base::error::{Error, Result};
use billing::{
    account::{AccountRows, Finished, Threshold},
    machine::{Effect, Outcome},
    tariff::Tariffs,
};
use entity::{
    Charge, Coupon, CreditEntry, Customer, EventType, HistoryEntry, Kind, Price, PricePlan, Record, Subscription,
    UsageWindow,
    charge::ChargeStatus,
    price, price_plan,
    subscription::PriceRef,
    value::{Id, Instant, Json},
};
use serde_json::json;
use storage::StoreTxn;

use crate::{customers::credit, records::naming, subscriptions::purchases};

/// Whom the event log names for what time does to a subscription.
pub const SCHEDULER: &str = "scheduler";

pub fn new_charge_code() -> String {
    naming::new_code(Kind::Charge)
}

/// Gathers rows, so that a batch of renewals is written in one statement for each table.
#[derive(Default)]
pub struct Journal {
    subscriptions: Vec<Subscription>,
    customers: Vec<Customer>,
    credit_entries: Vec<CreditEntry>,
    windows: Vec<UsageWindow>,
    /// The charges that are new or have a new status, in the order that they were first touched.
    pub charges: Vec<Charge>,
    history: Vec<HistoryEntry>,
}

impl Journal {
    /// Logs a run's events, and keeps the rows that differ from `stored` for [`Self::write`]. Gives the new rows.
    pub async fn record(
        &mut self,
        txn: &mut StoreTxn,
        stored: &AccountRows,
        finished: Finished,
    ) -> Result<AccountRows> {
        let Finished { mut rows, effects, thresholds } = finished;
        for threshold in thresholds {
            emit_threshold(txn, &rows.customer, threshold);
        }
        for ((sub, before), effects) in rows.subscriptions.iter().zip(&stored.subscriptions).zip(effects) {
            self.record_effects(txn, &mut rows.customer, sub, effects).await?;
            self.subscriptions.extend((sub != before).then(|| sub.clone()));
        }
        self.customers.extend((rows.customer != stored.customer).then(|| rows.customer.clone()));
        self.windows.extend(rows.windows.iter().filter(|window| !stored.windows.contains(window)).cloned());
        Ok(rows)
    }

    async fn record_effects(
        &mut self,
        txn: &mut StoreTxn,
        customer: &mut Customer,
        sub: &Subscription,
        effects: Vec<Effect>,
    ) -> Result<()> {
        for effect in effects {
            match effect {
                Effect::Event { at, event, status, period: (start, end) } => {
                    let data = json!({
                        "code": sub.code,
                        "customerId": customer.global_id().to_string(),
                        "customer": customer.code,
                        "status": status,
                        "currentPeriodStart": start,
                        "currentPeriodEnd": end,
                    });
                    txn.emit_at(at, sub.id, event, data);
                }
                Effect::Charge { at, code, reason, bill, pay_first } => {
                    let is_collected = txn.store.collects && bill.amount_due().is_positive();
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
                        next_attempt_at: (is_collected && customer.stripe_customer_id.is_some()).then_some(at),
                        follow_up_at: None,
                        paid_at: None,
                        paid_currency: None,
                        paid_minor: None,
                        created_at: at,
                        updated_at: at,
                    };
                    emit_charge(txn, at, (customer, sub), &charge, EventType::ChargeCreated);
                    if charge.status == ChargeStatus::Paid {
                        purchases::grant(txn, customer, &charge).await?;
                    }
                    self.charges.push(charge);
                }
                Effect::ChargeOutcome { at, code, outcome } => {
                    let charge = self.charge(txn, &code).await?;
                    set_outcome(txn, at, (customer, sub), charge, outcome);
                }
                Effect::History(entry) => self.history.push(HistoryEntry { id: txn.next_id(), ..entry }),
                Effect::CustomerCredit(change) => self.credit_entries.push(credit::log(txn, customer, change)),
                Effect::Redemption { coupon, is_undone } => count_redemption(txn, customer, coupon, is_undone).await?,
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

    pub async fn write(&self, txn: &mut StoreTxn, tariffs: &Tariffs) -> Result<()> {
        self.mark_in_use(txn, tariffs).await?;
        txn.put_all(&self.customers).await?;
        txn.put_all(&self.credit_entries).await?;
        txn.put_all(&self.subscriptions).await?;
        txn.put_all(&self.charges).await?;
        txn.put_all(&self.history).await?;
        txn.put_all(&self.windows).await
    }

    /// Freezes the terms of each price and plan that is used for the first time.
    async fn mark_in_use(&self, txn: &mut StoreTxn, tariffs: &Tariffs) -> Result<()> {
        for term in tariffs.with_usage_plans(self.subscriptions.iter().flat_map(Subscription::references)) {
            let Some(tariff) = tariffs.find(&term).filter(|tariff| !tariff.in_use) else { continue };
            match term {
                PriceRef::Price(_) => txn.set::<Price>(Id::new(tariff.id), price::Column::InUse, true).await?,
                PriceRef::PricePlan(_) => {
                    txn.set::<PricePlan>(Id::new(tariff.id), price_plan::Column::InUse, true).await?
                }
            }
        }
        Ok(())
    }
}

async fn count_redemption(txn: &mut StoreTxn, customer: &mut Customer, code: String, is_undone: bool) -> Result<()> {
    if let Some(mut coupon) = txn.conn().by_code::<Coupon>(customer.store_id, &code).await? {
        coupon.times_redeemed = coupon.times_redeemed.saturating_add(if is_undone { -1 } else { 1 }).max(0);
        txn.put(&coupon).await?;
    }
    customer.coupons.retain(|other| *other != code);
    customer.coupons.extend((!is_undone).then_some(code));
    Ok(())
}

/// Gives the charge its new status, and logs that. The caller stores the charge.
pub fn set_outcome(
    txn: &mut StoreTxn,
    at: Instant,
    owners: (&Customer, &Subscription),
    charge: &mut Charge,
    outcome: Outcome,
) {
    charge.status = outcome.status();
    charge.updated_at = at;
    if outcome == Outcome::Paid {
        charge.note_paid(at);
    }
    charge.next_attempt_at.take_if(|_| outcome != Outcome::Failed);
    let event = match outcome {
        Outcome::Paid => EventType::ChargePaid,
        Outcome::Failed => EventType::ChargeFailed,
        Outcome::Void => EventType::ChargeVoided,
    };
    emit_charge(txn, at, owners, charge, event);
}

fn emit_threshold(txn: &mut StoreTxn, customer: &Customer, threshold: Threshold) {
    let Threshold { at, product, percent, used, limit, window: (start, end) } = threshold;
    let data = json!({
        "code": customer.code,
        "product": product,
        "percent": percent,
        "used": used,
        "limit": limit,
        "windowStart": start,
        "resetsAt": end,
    });
    txn.emit_at(at, customer.id, EventType::CustomerUsageThreshold, data);
}

fn emit_charge(txn: &mut StoreTxn, at: Instant, owners: (&Customer, &Subscription), charge: &Charge, event: EventType) {
    txn.emit_at(at, charge.id, event, charge_data(owners, charge));
}

/// The data of a charge's events, which is all that an application needs in order to collect the charge.
pub fn charge_data((customer, sub): (&Customer, &Subscription), charge: &Charge) -> serde_json::Value {
    json!({
        "code": charge.code,
        "subscription": sub.code,
        "customerId": customer.global_id().to_string(),
        "customer": customer.code,
        "reason": charge.reason,
        "status": charge.status,
        "currency": charge.bill.currency,
        "total": charge.bill.total(),
        "amountDue": charge.bill.amount_due(),
        "amountDueMinor": charge.bill.amount_due_minor(),
    })
}
