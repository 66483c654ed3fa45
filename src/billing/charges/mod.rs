//! Records what came of collecting a charge.

use entity::{Charge, EventType, Kind, api_key::Scope, charge::ChargeStatus};

use super::subscriptions::{self, journal, machine::Outcome, tariff::Tariffs};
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
    let (status, event) = match outcome {
        Outcome::Paid => (ChargeStatus::Paid, EventType::ChargePaid),
        Outcome::Failed => (ChargeStatus::Failed, EventType::ChargeFailed),
        Outcome::Void => (ChargeStatus::Void, EventType::ChargeVoided),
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
    let sub = subscriptions::catch_up(&mut txn, sub, &tariffs).await?;

    let now = txn.now();
    (charge.status, charge.updated_at) = (status, now);
    charge.payment_reference = reference.or(charge.payment_reference);
    txn.put(&charge).await?;
    journal::emit_charge(&mut txn, now, &sub, &charge, event);
    let grace_days = txn.store.grace_days.unsigned_abs();
    subscriptions::run(&mut txn, sub.clone(), &tariffs, Some(&sub), |machine, now| {
        machine.record_payment(&charge, outcome, grace_days, now)
    })
    .await?;
    txn.commit().await.map(|_| charge)
}
