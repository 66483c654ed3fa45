//! Records what came of collecting a charge.

use entity::{Charge, Kind, api_key::Scope, charge::ChargeStatus};

use super::{journal, machine::Outcome, subscriptions, tariff::Tariffs};
use crate::{
    access::Caller,
    check::Check,
    db::Db,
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
    let (status, verb) = match outcome {
        Outcome::Paid => (ChargeStatus::Paid, "paid"),
        Outcome::Failed => (ChargeStatus::Failed, "failed"),
        Outcome::Void => (ChargeStatus::Void, "voided"),
    };
    let (mut txn, mut charge) = caller.lock_record::<Charge>(db, "id", id).await?;
    match charge.status {
        ChargeStatus::Open | ChargeStatus::Failed => {}
        settled if settled == status => return Ok(charge),
        settled => return Err(Error::wrong_state("id", format!("this charge is {settled}, which is final"))),
    }
    let sub = txn.conn().by_id(charge.store_id, charge.subscription_id).await?;
    let sub = sub.ok_or_else(|| Error::not_found("id", Kind::Charge))?;
    let tariffs = Tariffs::load(txn.conn(), sub.store_id, &sub.references()).await?;
    let sub = subscriptions::settle(&mut txn, sub, &tariffs).await?;

    let now = txn.now();
    (charge.status, charge.updated_at) = (status, now);
    charge.payment_reference = reference.or(charge.payment_reference);
    txn.put(&charge).await?;
    journal::emit_charge(&mut txn, now, &sub, &charge, verb);
    let grace_days = txn.store.grace_days.unsigned_abs();
    subscriptions::run(&mut txn, sub.clone(), &tariffs, Some(&sub), |machine, now| {
        machine.record_payment(&charge, outcome, grace_days, now)
    })
    .await?;
    txn.commit().await.map(|_| charge)
}
