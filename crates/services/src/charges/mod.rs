//! Records what came of collecting a charge.

pub mod refunds;

use std::collections::HashMap;

use base::{
    boxed,
    check::Check,
    error::{Error, Result},
};
use billing::machine::{Outcome, Past};
use entity::{
    Charge, Kind, StoreId, Subscription,
    api_key::Scope,
    charge::{ChargeStatus, Column},
    value::{Decimal, Id},
};
use storage::{Conn, Db, Filter, StoreTxn};

use crate::{
    access::Caller,
    subscriptions::{charge_status, history, purchases, runner::Runner},
};

/// Records an outcome that the caller reports. Repeating a charge's final outcome changes nothing, so a payment
/// provider's retries are harmless.
#[boxed]
pub async fn record_payment(
    db: &Db,
    caller: &Caller,
    id: &str,
    outcome: Outcome,
    reference: Option<String>,
) -> Result<Charge> {
    caller.require(Scope::SubscriptionWrite)?;
    let mut check = Check::default();
    check.label("reference", reference.as_deref());
    check.finish()?;
    let (mut txn, charge) = caller.lock_record::<Charge>(db, "id", id).await?;
    if txn.store.collects
        && let Some(collection) = &charge.collection
    {
        if outcome == Outcome::Void && charge.is_unsettled() && collection.live().is_some() {
            return Err(Error::wrong_state("id", "a payment of this charge is under way; void it if that fails"));
        }
        let paid_as = collection.paying().and_then(|payment| payment.reference.as_ref());
        if outcome == Outcome::Paid
            && let Some(own) = paid_as
            && reference.as_ref() != Some(own)
        {
            return Err(Error::wrong_state(
                "id",
                format!("this charge has been collected already, as {own}; pay any other money for it back"),
            ));
        }
    }
    let charge = record_outcome(&mut txn, charge, outcome, reference).await?;
    txn.commit().await?;
    Ok(charge)
}

/// Opens the account of a charge's subscription, which does whatever is overdue on it. Returns the account, and the
/// charge as that work has left it.
#[boxed]
pub(crate) async fn catch_up(txn: &mut StoreTxn, charge: Charge) -> Result<(Runner, Charge)> {
    let missing = || Error::not_found("id", Kind::Charge);
    let stored =
        txn.conn().by_id::<Subscription>(charge.store_id, charge.subscription_id).await?.ok_or_else(missing)?;
    let runner = Runner::of_subscription(txn, stored.clone(), Vec::new()).await?;
    if *runner.subscription(stored.id)? == stored {
        return Ok((runner, charge));
    }
    // Catching up may have failed this charge for being overdue, or voided it for having expired.
    Ok((runner, txn.conn().by_id(charge.store_id, charge.id).await?.ok_or_else(missing)?))
}

/// Whether a payment of this charge would become credit. A pay-first charge of 30.00 that was voided no longer buys its
/// change, so 30.00 that arrives late is credited instead.
pub(crate) fn takes_late_payment(charge: &Charge) -> bool {
    charge.pay_first && charge.status == ChargeStatus::Void
}

/// Records an outcome within an open transaction. The charge must be as it is stored.
#[boxed]
pub(crate) async fn record_outcome(
    txn: &mut StoreTxn,
    charge: Charge,
    outcome: Outcome,
    reference: Option<String>,
) -> Result<Charge> {
    let (mut runner, mut charge) = catch_up(txn, charge).await?;
    let sub = runner.subscription(charge.subscription_id)?.clone();
    let is_late = takes_late_payment(&charge) && outcome == Outcome::Paid;
    if !charge.is_unsettled() && !is_late {
        if charge.status == outcome.status() {
            return Ok(charge);
        }
        return Err(Error::wrong_state("id", format!("this charge is {}, which is final", charge.status)));
    }
    let past = if outcome == Outcome::Void { Some(past_of(txn.conn(), &sub).await?) } else { None };
    let now = txn.now();
    charge.payment_reference = reference.or(charge.payment_reference);
    charge_status::set_outcome(txn, now, &runner.rows.customer, &sub, &mut charge, outcome);
    txn.put(&charge).await?;
    if outcome == Outcome::Paid && !is_late {
        purchases::grant(txn, &runner.rows.customer, &charge).await?;
    }
    let recorded = runner.run(txn, sub.id, |machine, now| match (&past, outcome) {
        (Some(past), _) => machine.record_void(&charge, past, now),
        (_, Outcome::Failed) => machine.record_failure(&charge.code, now),
        _ if is_late => {
            machine.record_late_payment(&charge, now);
            Ok(())
        }
        _ => machine.record_paid(&charge, now),
    });
    recorded.await?;
    Ok(charge)
}

/// Reads a subscription's whole history. Only voids and refunds need it, and they are rare.
async fn past_of(conn: Conn<'_>, sub: &Subscription) -> Result<Past> {
    let entries = history::of_subscriptions(conn, sub.store_id, [sub.id]).await?.into_values().flatten();
    let altered =
        [Filter::all().is(Column::Status, ChargeStatus::Void), Filter::all().other_than(Column::Refunds, "[]")];
    let charges = conn.all::<Charge>(sub.store_id, &Filter::any(altered).is(Column::SubscriptionId, sub.id)).await?;
    let (voided, refunded): (Vec<_>, _) = charges.into_iter().partition(|charge| charge.status == ChargeStatus::Void);
    Ok(Past {
        movements: entries.flat_map(|entry| entry.movements).flat_map(|movements| movements.0).collect(),
        voided: voided.into_iter().map(|charge| charge.code).collect(),
        refunded,
    })
}

/// What each subscription's FAILED charges still owe, in the order of `subscriptions`.
#[boxed]
pub async fn failed_amounts(
    conn: Conn<'_>,
    store: StoreId,
    subscriptions: &[Id<Subscription>],
) -> Result<Vec<Decimal>> {
    let failed = Filter::all()
        .among(Column::SubscriptionId, subscriptions.iter().copied())
        .is(Column::Status, ChargeStatus::Failed);
    let mut owed: HashMap<Id<Subscription>, Decimal> = HashMap::new();
    for charge in conn.all::<Charge>(store, &failed).await? {
        *owed.entry(charge.subscription_id).or_default() += charge.bill.amount_due();
    }
    Ok(subscriptions.iter().map(|id| owed.remove(id).unwrap_or_default()).collect())
}
