//! What a reader knows about a foreign subscription or customer beyond the fields of a store file.

use std::collections::BTreeMap;

use entity::{
    billing_state::Pause,
    value::{Instant, Money},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// The user cannot edit Stripe's record, so one that Pricebook cannot hold is skipped instead of being an error.
    Stripe,
    /// A sheet may name a package in place of a price, and may leave out the start of the period.
    Sheet,
}

#[derive(Clone)]
pub struct Mirror {
    pub origin: Origin,
    /// The reasons why the mirror must not be adopted, keyed by the field that causes each. A reason completes a
    /// sentence that begins with the subscription's code.
    pub obstacles: BTreeMap<String, String>,
    pub discount: Option<Redeemed>,
    pub pause: Option<Pause>,
    /// What the sheet says it costs, for one or for its whole quantity.
    pub amount: Option<Money>,
    /// Why Pricebook cannot hold it, if the reader can tell already.
    pub unfit: Option<String>,
    /// What is likely to help if it is skipped.
    pub cure: Option<&'static str>,
    /// Whether its customer's balance and discount were in the files, and are allowed for.
    pub knows_customer: bool,
    /// The fields that its source gives as empty.
    pub cleared: Vec<&'static str>,
}

impl Mirror {
    pub fn new(origin: Origin) -> Self {
        Self {
            origin,
            obstacles: BTreeMap::new(),
            discount: None,
            pause: None,
            amount: None,
            unfit: None,
            cure: None,
            knows_customer: false,
            cleared: Vec::new(),
        }
    }

    pub fn block(&mut self, field: &str, reason: impl Into<String>) {
        self.obstacles.insert(field.to_owned(), reason.into());
    }
}

/// A coupon that was redeemed elsewhere, by its code.
#[derive(Clone)]
pub struct Redeemed {
    pub coupon: String,
    pub start: Option<Instant>,
    pub end: Option<Instant>,
}

/// A customer's credit in Stripe.
#[derive(Clone)]
pub struct Balances {
    pub credit: Vec<Money>,
    /// Whether `credit` lists every currency in which the customer has credit.
    pub is_complete: bool,
}
