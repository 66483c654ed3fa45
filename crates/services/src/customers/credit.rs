//! A customer's own credit, which all of their subscriptions in a currency draw on.

use base::{
    boxed,
    check::Check,
    error::{Error, Result},
};
use billing::machine::CreditChange;
use entity::{
    CreditEntry, Customer, EventType,
    api_key::Scope,
    credit_entry::CreditCause,
    value::{Currency, Decimal, Money},
};
use serde_json::json;
use storage::{Db, StoreTxn};

use crate::{access::Caller, records::idempotency::Idempotency};

/// Changes the customer's credit, and stores the customer and the entry.
#[boxed]
pub(crate) async fn apply(txn: &mut StoreTxn, customer: &mut Customer, change: CreditChange) -> Result<()> {
    customer.add_credit(change.money.currency, &change.money.amount);
    let entry = log(txn, customer, change);
    txn.put(customer).await?;
    txn.put(&entry).await
}

/// Logs the change, and returns its entry. The caller stores the entry and the customer's new balance.
pub(crate) fn log(txn: &mut StoreTxn, customer: &Customer, change: CreditChange) -> CreditEntry {
    let CreditChange { at, money: Money { currency, amount }, cause, reason } = change;
    let amount = amount.padded(currency.digits());
    let data = json!({ "code": customer.code, "currency": currency, "amount": amount, "cause": cause });
    txn.emit_at(at, customer.id, EventType::CustomerCreditChanged, data);
    CreditEntry {
        store_id: customer.store_id,
        customer_id: customer.id,
        id: txn.next_id(),
        currency,
        amount,
        cause,
        reason,
        created_at: at,
    }
}

pub fn check_adjustment(currency: Currency, amount: &Decimal, reason: Option<&str>, check: &mut Check) {
    if amount.is_zero() {
        check.invalid("amount", "must not be 0");
    }
    check.money("amount", amount.max(&-amount), currency);
    check.label("reason", reason);
}

/// Gives credit, or with a negative amount takes it away.
#[boxed]
pub async fn adjust(
    db: &Db,
    caller: &Caller,
    id: &str,
    money: Money,
    reason: Option<String>,
    key: Option<String>,
) -> Result<Customer> {
    caller.require(Scope::SubscriptionWrite)?;
    let currency = money.currency;
    let amount = money.amount.padded(0);
    let idempotency = Idempotency::new(caller, key, json!(["adjust credit", id, currency, amount, reason]))?;
    let mut check = Check::default();
    check_adjustment(currency, &amount, reason.as_deref(), &mut check);
    check.finish()?;
    let (txn, mut customer) = caller.lock_record::<Customer>(db, "id", id).await?;
    let write = async |txn: &mut StoreTxn| {
        let balance = customer.credit_in(currency);
        if amount.is_negative() && (&balance + &amount).is_negative() {
            return Err(Error::invalid("amount", format!("would take the credit below 0; it is {balance} {currency}")));
        }
        let change = CreditChange { at: txn.now(), money, cause: CreditCause::Adjustment, reason };
        apply(txn, &mut customer, change).await?;
        Ok(customer)
    };
    idempotency.write_once(txn, write).await
}
