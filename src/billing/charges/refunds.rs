//! Records money that is paid back on a PAID charge.

use entity::{
    Charge, EventType, Kind, Subscription,
    api_key::Scope,
    charge::{ChargeStatus, Column, LineKind, Refund},
    grant,
    value::Decimal,
};
use serde::Serialize;
use serde_json::json;

use super::past_of;
use crate::{
    access::Caller,
    billing::subscriptions::{account::unsettled_charges, journal, machine::Machine, runner::Runner},
    check::Check,
    db::{Db, Filter, StoreTxn},
    entitlements::grants,
    error::{Error, Result},
    records::idempotency::IdempotentRequest,
};

/// Its JSON is hashed into idempotency fingerprints, so a field that is added must be skipped at its default.
#[derive(Serialize)]
pub struct NewRefund {
    /// Defaults to all that can be refunded.
    pub amount: Option<Decimal>,
    pub from_credit: bool,
    pub reason: Option<String>,
}

pub async fn refund(db: &Db, caller: &Caller, id: &str, new: NewRefund, key: Option<String>) -> Result<Charge> {
    caller.require(Scope::SubscriptionWrite)?;
    let idempotent = IdempotentRequest::new(caller, key, json!(["refund", id, new]))?;
    let (mut txn, charge) = caller.lock_record::<Charge>(db, "id", id).await?;
    if let Some(idempotent) = &idempotent
        && let Some((charge, _)) = idempotent.first_result(&txn).await?
    {
        return txn.commit().await.map(|_| charge);
    }
    let charge = record(&mut txn, charge, new).await?;
    if let Some(idempotent) = idempotent {
        idempotent.remember(&mut txn, &charge, None).await?;
    }
    txn.commit().await.map(|_| charge)
}

/// What was collected on the charge and has not been refunded. Checks the request against that.
fn refundable(charge: &Charge, new: &NewRefund) -> Result<Decimal> {
    if charge.status != ChargeStatus::Paid {
        return Err(Error::wrong_state(
            "id",
            format!("this charge is {}; only a PAID one can be refunded", charge.status),
        ));
    }
    let (left, currency) = (&charge.bill.amount_due() - &charge.amount_refunded(), charge.bill.currency);
    let mut check = Check::default();
    check.label("reason", new.reason.as_deref());
    check.count("refunds", charge.refunds.len() + 1);
    match &new.amount {
        Some(amount) if amount.is_zero() => check.invalid("amount", "must be more than 0"),
        Some(amount) if *amount > left => {
            check.invalid("amount", format!("is more than the {left} {currency} that was collected and not refunded"))
        }
        Some(amount) => check.money("amount", amount, currency),
        None if left.is_zero() => {
            return Err(Error::wrong_state("id", "nothing that was collected on this charge is left to refund"));
        }
        None => {}
    }
    check.finish().map(|()| left)
}

/// Adds a refund to a charge within an open transaction, and settles what that does to credit and grants.
pub async fn record(txn: &mut StoreTxn, mut charge: Charge, new: NewRefund) -> Result<Charge> {
    let (store, mut most) = (charge.store_id, refundable(&charge, &new)?);
    let sub = txn.conn().by_id::<Subscription>(store, charge.subscription_id).await?;
    let mut runner =
        Runner::of_subscription(txn, sub.ok_or_else(|| Error::not_found("id", Kind::Charge))?, Vec::new()).await?;
    let sub = runner.subscription(charge.subscription_id)?.clone();
    let unsettled: Vec<Charge> = txn.conn().all(store, &unsettled_charges().is(Column::SubscriptionId, sub.id)).await?;
    let owed: Decimal = Vec::from_iter(unsettled.iter().map(|charge| charge.bill.amount_due())).iter().sum();
    if new.from_credit {
        most = most.min(&(&sub.credit_balance + &runner.rows.customer.credit_in(sub.currency)) - &owed);
        if !most.is_positive() {
            return Err(Error::wrong_state(
                "fromCredit",
                "there is no credit beyond the subscription's OPEN and FAILED charges",
            ));
        }
    }
    let past = past_of(txn.conn(), &sub).await?;
    let (amount, now) = (new.amount.unwrap_or(most).padded(sub.currency.digits()), txn.now());
    let code = format!("REFUND_{:016X}", rand::random::<u64>());
    charge.refunds.push(Refund {
        code,
        amount: amount.clone(),
        from_credit: new.from_credit,
        reason: new.reason,
        created_at: now,
    });
    charge.updated_at = now;
    txn.put(&charge).await?;
    journal::emit_charge(txn, now, (&runner.rows.customer, &sub), &charge, EventType::ChargeRefunded);
    if new.from_credit {
        runner.run(txn, sub.id, |machine, now| machine.pay_out_credit(&amount, &owed, &charge.code, now)).await?;
        return Ok(charge);
    }
    let settle = |machine: &mut Machine<'_>, now| {
        machine.record_refund(&charge, &past, now);
        Ok(())
    };
    runner.run(txn, sub.id, settle).await?;
    if charge.bill.lines.iter().any(|line| line.kind == Some(LineKind::Purchase)) {
        let bought =
            Filter::all().is(grant::Column::CustomerId, sub.customer_id).is(grant::Column::Charge, &charge.code);
        grants::revoke_all(txn, &bought).await?;
    }
    Ok(charge)
}
