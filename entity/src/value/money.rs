//! An amount with its currency.

use serde::{Deserialize, Serialize};

use super::{Currency, Decimal};

/// An amount of one currency.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, async_graphql::SimpleObject)]
#[serde(deny_unknown_fields)]
pub struct Money {
    pub currency: Currency,
    pub amount: Decimal,
}

impl Money {
    /// The amount of this currency in a list that has each currency once at most.
    pub fn find(list: &[Self], currency: Currency) -> Option<&Decimal> {
        list.iter().find(|money| money.currency == currency).map(|money| &money.amount)
    }
}
