//! Runs the machine on one subscription inside a store transaction, and stores what comes out.

use std::collections::BTreeSet;

use entity::{
    Charge, Price, PricePlan, Subscription, price, price_plan,
    subscription::PriceRef,
    value::{Id, Instant},
};

use super::{
    journal::{self, Journal},
    machine::{Effect, Machine, Policy},
    tariff::Tariffs,
};
use crate::{db::StoreTxn, error::Result};

/// A subscription after a write, and the charge that the write itself raised.
pub struct SubscriptionOutcome {
    pub subscription: Subscription,
    pub charge: Option<Charge>,
}

/// Does what is overdue on a subscription. The event log puts that down to the scheduler, not to the caller.
pub async fn catch_up(txn: &mut StoreTxn, sub: Subscription, tariffs: &Tariffs) -> Result<Subscription> {
    let actor = std::mem::replace(&mut txn.actor, journal::SCHEDULER.to_owned());
    let outcome = run(txn, sub.clone(), tariffs, Some(&sub), |_, _| Ok(())).await?;
    txn.actor = actor;
    Ok(outcome.subscription)
}

/// Runs one action, and then whatever is due. `stored` is the row as the database has it.
pub async fn run(
    txn: &mut StoreTxn,
    sub: Subscription,
    tariffs: &Tariffs,
    stored: Option<&Subscription>,
    action: impl FnOnce(&mut Machine<'_>, Instant) -> Result<()> + Send,
) -> Result<SubscriptionOutcome> {
    let mut machine = Machine::new(sub, tariffs, Policy::of(&txn.store), journal::new_charge_code)?;
    action(&mut machine, txn.now())?;
    machine.catch_up(txn.now())?;
    let (subscription, effects) = machine.finish();
    let raised = effects.iter().find_map(|effect| match effect {
        Effect::Charge { code, .. } => Some(code.clone()),
        _ => None,
    });
    let mut journal = Journal::default();
    journal.record(txn, &subscription, effects).await?;
    if stored != Some(&subscription) {
        journal.subscriptions.push(subscription.clone());
        mark_in_use(txn, &subscription, tariffs).await?;
    }
    journal.write(txn).await?;
    let charge = journal.charges.into_iter().find(|charge| Some(&charge.code) == raised.as_ref());
    Ok(SubscriptionOutcome { subscription, charge })
}

/// Freezes the terms of each price and plan that is used for the first time.
async fn mark_in_use(txn: &mut StoreTxn, sub: &Subscription, tariffs: &Tariffs) -> Result<()> {
    for term in BTreeSet::from_iter(sub.references()) {
        let Some(tariff) = tariffs.find(&term).filter(|tariff| !tariff.in_use) else { continue };
        match term {
            PriceRef::Price(_) => txn.set::<Price>(Id::new(tariff.id), price::Column::InUse, true).await?,
            PriceRef::PricePlan(_) => txn.set::<PricePlan>(Id::new(tariff.id), price_plan::Column::InUse, true).await?,
        }
    }
    Ok(())
}
