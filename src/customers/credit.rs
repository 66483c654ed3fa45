//! A customer's own credit, which all of their subscriptions in a currency draw on.

use entity::{
    CreditEntry, Customer, EventType,
    api_key::Scope,
    credit_entry::CreditCause,
    value::{Currency, Decimal, Instant, Money},
};
use serde_json::json;

use crate::{
    access::Caller,
    check::Check,
    db::{Db, StoreTxn},
    error::{Error, Result},
    records::idempotency::IdempotentRequest,
};

/// A change of a customer's credit that has yet to be stored.
#[derive(Clone, Debug)]
pub struct CreditChange {
    pub at: Instant,
    pub money: Money,
    pub cause: CreditCause,
    pub reason: Option<String>,
}

impl CreditChange {
    /// Changes the customer's credit, and stores the customer and the entry.
    pub async fn apply(self, txn: &mut StoreTxn, customer: &mut Customer) -> Result<()> {
        customer.add_credit(self.money.currency, &self.money.amount);
        let entry = self.log(txn, customer);
        txn.put(customer).await?;
        txn.put(&entry).await
    }

    /// Logs the change, and gives its entry. The caller stores that, and the customer's new sum.
    pub fn log(self, txn: &mut StoreTxn, customer: &Customer) -> CreditEntry {
        let Self { at, money: Money { currency, amount }, cause, reason } = self;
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
}

pub fn check_adjustment(currency: Currency, amount: &Decimal, reason: Option<&str>, check: &mut Check) {
    if amount.is_zero() {
        check.invalid("amount", "must not be 0");
    }
    check.money("amount", amount.max(&-amount), currency);
    check.label("reason", reason);
}

/// Gives credit, or with a negative amount takes it away.
pub async fn adjust(
    db: &Db,
    caller: &Caller,
    id: &str,
    money: Money,
    reason: Option<String>,
    key: Option<String>,
) -> Result<Customer> {
    caller.require(Scope::SubscriptionWrite)?;
    let (currency, amount) = (money.currency, money.amount.padded(0));
    let idempotent = IdempotentRequest::new(caller, key, json!(["adjust credit", id, currency, amount, reason]))?;
    let mut check = Check::default();
    check_adjustment(currency, &amount, reason.as_deref(), &mut check);
    check.finish()?;
    let (mut txn, mut customer) = caller.lock_record::<Customer>(db, "id", id).await?;
    if let Some(idempotent) = &idempotent
        && let Some((customer, _)) = idempotent.first_result(&txn).await?
    {
        return txn.commit().await.map(|_| customer);
    }
    let balance = customer.credit_in(currency);
    if amount.is_negative() && (&balance + &amount).is_negative() {
        return Err(Error::invalid("amount", format!("would take the credit below 0; it is {balance} {currency}")));
    }
    let change = CreditChange { at: txn.now(), money, cause: CreditCause::Adjustment, reason };
    change.apply(&mut txn, &mut customer).await?;
    if let Some(idempotent) = idempotent {
        idempotent.remember(&mut txn, &customer, None).await?;
    }
    txn.commit().await.map(|_| customer)
}
