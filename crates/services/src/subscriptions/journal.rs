//! Stores what the state machine did: the subscription, its charges, its history and its events.

use base::error::{Error, Result};
use billing::{
    account::{AccountRows, Finished},
    machine::Effect,
    tariff::Tariffs,
};
use entity::{
    Charge, CreditEntry, Customer, EventType, HistoryEntry, Price, PricePlan, Subscription, UsageWindow, price,
    price_plan, subscription::PriceRef, value::Id,
};
use storage::StoreTxn;

use super::{
    charge_status::{self, NewCharge},
    event_data,
};
use crate::{catalog::coupon, customers::credit};

/// The actor in the events that the passing of time causes, such as renewals.
pub const SCHEDULER: &str = "scheduler";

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
    /// Logs a run's events, and keeps the rows that differ from `stored` for [`Self::write`]. Returns the account's new
    /// rows.
    pub async fn record(
        &mut self,
        txn: &mut StoreTxn,
        stored: &AccountRows,
        finished: Finished,
    ) -> Result<AccountRows> {
        let Finished { mut rows, effects, thresholds } = finished;
        for threshold in thresholds {
            let data = event_data::of_threshold(&rows.customer, &threshold);
            txn.emit_at(threshold.at, rows.customer.id, EventType::CustomerUsageThreshold, data);
        }
        for ((sub, before), effects) in rows.subscriptions.iter().zip(&stored.subscriptions).zip(effects) {
            self.record_effects(txn, &mut rows.customer, sub, effects).await?;
            if sub != before {
                self.subscriptions.push(sub.clone());
            }
        }
        if rows.customer != stored.customer {
            self.customers.push(rows.customer.clone());
        }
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
                    let data = event_data::of_subscription(customer, sub, status, start, end);
                    txn.emit_at(at, sub.id, event, data);
                }
                Effect::Charge { at, code, reason, bill, pay_first } => {
                    let new = NewCharge { at, code, reason, bill, pay_first };
                    self.charges.push(charge_status::raise(txn, customer, sub, new).await?);
                }
                Effect::ChargeOutcome { at, code, outcome } => {
                    let charge = self.charge(txn, &code).await?;
                    charge_status::set_outcome(txn, at, customer, sub, charge, outcome);
                }
                Effect::History(entry) => self.history.push(HistoryEntry { id: txn.next_id(), ..entry }),
                Effect::CustomerCredit(change) => self.credit_entries.push(credit::log(txn, customer, change)),
                Effect::Redemption { coupon: code, is_undone } => {
                    coupon::count_redemption(txn, customer, code, is_undone).await?
                }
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
