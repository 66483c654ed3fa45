//! A customer's id at Stripe, without which their charges cannot be collected.

use base::{
    check::{Check, NAME_CHARS},
    error::Result,
};
use entity::{Charge, Customer, charge::Column};
use storage::StoreTxn;

use super::owed::uncollected_charges;

pub(super) fn check_id(customer: &Customer, check: &mut Check) {
    if let Some(id) = &customer.stripe_customer_id
        && !is_stripe_id(id)
    {
        check.invalid("stripeCustomerId", "is not the id of a Stripe customer, such as cus_N3ffrFeUf1Xk2p");
    }
}

fn is_stripe_id(id: &str) -> bool {
    id.starts_with("cus_")
        && id.len() <= NAME_CHARS
        && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// If the customer has got a new Stripe id, makes an attempt due now on each charge that they still owe.
pub(super) async fn retry_charges_if_changed(txn: &mut StoreTxn, old: &Customer, new: &Customer) -> Result<()> {
    if new.stripe_customer_id.is_none() || new.stripe_customer_id == old.stripe_customer_id {
        return Ok(());
    }
    let waiting = uncollected_charges().is(Column::CustomerId, new.id);
    txn.set_where::<Charge>(&waiting, Column::NextAttemptAt, txn.now()).await
}
