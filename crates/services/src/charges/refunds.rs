//! Records money that is paid back on a PAID charge.

use base::{
    boxed,
    check::Check,
    error::{Error, Result},
};
use billing::machine::Machine;
use entity::{
    Charge, EventType,
    api_key::Scope,
    charge::{ChargeStatus, Column, LineKind, Refund},
    collection::{PaymentStatus, Payout},
    grant,
    value::{Decimal, Instant},
};
use serde::Serialize;
use serde_json::json;
use storage::{Db, Filter, StoreTxn};

use super::past_of;
use crate::{
    access::Caller, customers::owed::unsettled_charges, entitlements::grants, records::idempotency::Idempotency,
    subscriptions::event_data,
};

/// Its JSON is hashed into idempotency fingerprints, so a field that is added must be skipped at its default.
#[derive(Serialize)]
pub struct NewRefund {
    /// Defaults to all that can be refunded.
    pub amount: Option<Decimal>,
    pub from_credit: bool,
    pub reason: Option<String>,
}

/// Records a refund. `round_down_to_payable` rounds an amount down to what the charge's payment provider can pay back.
#[boxed]
pub(crate) async fn refund(
    db: &Db,
    caller: &Caller,
    id: &str,
    new: NewRefund,
    key: Option<String>,
    round_down_to_payable: &(dyn Fn(&Charge, &Decimal) -> Result<Decimal> + Sync),
) -> Result<Charge> {
    caller.require(Scope::SubscriptionWrite)?;
    let idempotency = Idempotency::new(caller, key, json!(["refund", id, new]))?;
    let (txn, charge) = caller.lock_record::<Charge>(db, "id", id).await?;
    idempotency.write_once(txn, async |txn| record(txn, charge, new, round_down_to_payable).await).await
}

/// Checks the request, and returns what is left to refund: 70.00, if 100.00 was collected and 30.00 has been refunded.
fn refundable(charge: &Charge, new: &NewRefund) -> Result<Decimal> {
    if charge.status != ChargeStatus::Paid {
        return Err(Error::wrong_state(
            "id",
            format!("this charge is {}; only a PAID one can be refunded", charge.status),
        ));
    }
    let left = charge.amount_collected() - charge.amount_refunded();
    let currency = charge.bill.currency;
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
    check.finish()?;
    Ok(left)
}

/// Adds a refund to a charge within an open transaction, and applies its effects on credit and grants.
async fn record(
    txn: &mut StoreTxn,
    charge: Charge,
    new: NewRefund,
    round_down_to_payable: &(dyn Fn(&Charge, &Decimal) -> Result<Decimal> + Sync),
) -> Result<Charge> {
    let store = charge.store_id;
    let mut most = refundable(&charge, &new)?;
    let (mut runner, mut charge) = super::catch_up(txn, charge).await?;
    let sub = runner.subscription(charge.subscription_id)?.clone();
    let unsettled: Vec<Charge> = txn.conn().all(store, &unsettled_charges().is(Column::SubscriptionId, sub.id)).await?;
    let owed: Decimal = unsettled.iter().map(|charge| charge.bill.amount_due()).sum();
    if new.from_credit {
        // Credit must cover the unsettled charges first: with 50.00 of credit and 20.00 owed, 30.00 can be paid out.
        let credit = &sub.credit_balance + runner.rows.customer.credit_in(sub.currency);
        most = most.min(credit - &owed);
        if !most.is_positive() {
            return Err(Error::wrong_state(
                "fromCredit",
                "there is no credit beyond the subscription's OPEN and FAILED charges",
            ));
        }
    }
    let past = past_of(txn.conn(), &sub).await?;
    let is_exact = new.amount.is_some();
    let mut amount = new.amount.unwrap_or(most).padded(sub.currency.digits());
    let now = txn.now();
    let code = format!("REFUND_{:016X}", rand::random::<u64>());
    let mut payout = None;
    let was_paid_through_provider = charge.collection.as_ref().is_some_and(|collection| collection.paying().is_some());
    if was_paid_through_provider {
        // The payout is stored first and sent afterwards, so that a crash can neither lose it nor repeat it.
        payout = Some(Payout { status: PaymentStatus::Pending, sent_at: Instant::now() });
        let nearest = round_down_to_payable(&charge, &amount)?;
        if nearest != amount && (is_exact || nearest.is_zero()) {
            return Err(Error::invalid(
                "amount",
                format!("cannot be paid back exactly; the nearest below is {nearest}"),
            ));
        }
        amount = nearest;
        charge.follow_up_at = Some(Instant::now());
    }
    charge.refunds.push(Refund {
        code: code.clone(),
        amount: amount.clone(),
        from_credit: new.from_credit,
        reason: new.reason,
        payout,
        created_at: now,
    });
    charge.updated_at = now;
    txn.put(&charge).await?;
    let mut data = event_data::of_charge(&runner.rows.customer, &sub, &charge);
    data["refund"] = json!({ "code": code, "amount": amount, "fromCredit": new.from_credit });
    txn.emit(charge.id, EventType::ChargeRefunded, data);
    if new.from_credit {
        runner.run(txn, sub.id, |machine, now| machine.pay_out_credit(&amount, &owed, &charge.code, now)).await?;
        return Ok(charge);
    }
    let lower_worth = |machine: &mut Machine<'_>, now| {
        machine.record_refund(&charge, &past, now);
        Ok(())
    };
    runner.run(txn, sub.id, lower_worth).await?;
    if charge.bill.lines.iter().any(|line| line.kind == Some(LineKind::Purchase)) {
        let bought =
            Filter::all().is(grant::Column::CustomerId, sub.customer_id).is(grant::Column::Charge, &charge.code);
        grants::revoke_all(txn, &bought).await?;
    }
    Ok(charge)
}
