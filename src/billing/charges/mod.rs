//! Records what came of collecting a charge.

pub mod refunds;

use std::collections::HashMap;

use entity::{
    Charge, Kind, StoreId, Subscription,
    api_key::Scope,
    charge::{ChargeStatus, Column},
    value::{Decimal, Id},
};

use super::subscriptions::{
    history, journal,
    machine::{Outcome, Past},
    purchases,
    runner::Runner,
};
use crate::{
    access::Caller,
    check::Check,
    db::{Conn, Db, Filter},
    error::{Error, Result},
};

/// Repeating a charge's final outcome changes nothing, so a payment provider's retries are harmless.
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
    let (mut txn, mut charge) = caller.lock_record::<Charge>(db, "id", id).await?;
    let missing = || Error::not_found("id", Kind::Charge);
    let stored =
        txn.conn().by_id::<Subscription>(charge.store_id, charge.subscription_id).await?.ok_or_else(missing)?;
    let mut runner = Runner::of_subscription(&mut txn, stored.clone(), Vec::new()).await?;
    let sub = runner.subscription(stored.id)?.clone();
    if sub != stored {
        // Catching up may have failed this charge for being overdue, or voided it for having expired.
        charge = txn.conn().by_id(charge.store_id, charge.id).await?.ok_or_else(missing)?;
    }

    let is_late = charge.pay_first && charge.status == ChargeStatus::Void && outcome == Outcome::Paid;
    match charge.status {
        ChargeStatus::Open | ChargeStatus::Failed => {}
        _ if is_late => {}
        status if status == journal::status_after(outcome) => return txn.commit().await.map(|_| charge),
        status => return Err(Error::wrong_state("id", format!("this charge is {status}, which is final"))),
    }
    let past = if outcome == Outcome::Void { Some(past_of(txn.conn(), &sub).await?) } else { None };
    let now = txn.now();
    charge.payment_reference = reference.or(charge.payment_reference);
    journal::set_outcome(&mut txn, now, (&runner.rows.customer, &sub), &mut charge, outcome);
    txn.put(&charge).await?;
    if outcome == Outcome::Paid && !is_late {
        purchases::grant(&mut txn, &runner.rows.customer, &charge).await?;
    }
    runner
        .run(&mut txn, sub.id, |machine, now| match (&past, outcome) {
            (Some(past), _) => machine.record_void(&charge, past, now),
            (_, Outcome::Failed) => machine.record_failure(&charge.code, now),
            _ if is_late => {
                machine.record_late_payment(&charge, now);
                Ok(())
            }
            _ => machine.record_paid(&charge, now),
        })
        .await?;
    txn.commit().await.map(|_| charge)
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
        let sum = owed.entry(charge.subscription_id).or_default();
        *sum = &*sum + &charge.bill.amount_due();
    }
    Ok(subscriptions.iter().map(|id| owed.remove(id).unwrap_or_default()).collect())
}
