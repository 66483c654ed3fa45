//! Turns the purchases on a paid charge into grants.

use base::{boxed, error::Result};
use entity::{Charge, Customer, EventType, Grant, charge::LineKind, value::Decimal};
use storage::StoreTxn;

use crate::entitlements::{grants, offers};

/// Grants the purchases on a charge that has just been paid: a package's items, or a quantity of a plan's product.
#[boxed]
pub async fn grant(txn: &mut StoreTxn, customer: &Customer, charge: &Charge) -> Result<()> {
    let purchases = charge.bill.lines.iter().filter(|line| line.kind == Some(LineKind::Purchase));
    let bought = Vec::from_iter(purchases.filter_map(|line| Some((line.terms().next()?, &line.quantity))));
    let terms = Vec::from_iter(bought.iter().map(|(term, _)| term.clone()));
    let offers = offers::load(txn.conn(), customer.store_id, &terms).await?;
    for (term, quantity) in &bought {
        for item in offers.0.get(term).into_iter().flat_map(|offer| &offer.items) {
            let amount = item.limit_for(quantity);
            let product = txn.conn().by_id(customer.store_id, item.product_id).await?;
            if let Some(product) = product
                && amount.as_ref().is_none_or(Decimal::is_positive)
            {
                let grant =
                    Grant { charge: Some(charge.code.clone()), ..grants::blank(txn, customer, &product, amount) };
                txn.put(&grant).await?;
                grants::emit(txn, EventType::GrantCreated, &grant, customer, &product);
            }
        }
    }
    Ok(())
}
