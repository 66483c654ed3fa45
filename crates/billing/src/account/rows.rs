//! The rows of a customer's account.

use entity::{Customer, Grant, Store, StoreId, Subscription, UsageWindow, subscription::PriceRef, value::Id};

use crate::machine::Unsettled;

/// The features of a store that make one customer's subscriptions depend on each other. Credit that the customer holds
/// does so too, in any store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ties {
    pub store: StoreId,
    pub has_meters: bool,
    pub carries_credit: bool,
}

impl Ties {
    pub fn of(store: &Store, has_meters: bool) -> Self {
        Self { store: store.id, has_meters, carries_credit: store.carry_credit }
    }

    /// Whether billing one of this customer's subscriptions needs the whole account.
    pub fn needs_all_subscriptions(self, customer: &Customer) -> bool {
        self.has_meters || self.carries_credit || !customer.credit.is_empty()
    }
}

#[derive(Clone)]
pub struct AccountRows {
    pub customer: Customer,
    pub subscriptions: Vec<Subscription>,
    /// The windows that are not settled, and any that a run has just settled.
    pub windows: Vec<UsageWindow>,
    /// The customer's grants. Billing reads them, and changes none.
    pub grants: Vec<Grant>,
    /// The charges that are OPEN or FAILED. They are loaded only if the store carries credit.
    pub unsettled: Vec<Unsettled>,
}

impl AccountRows {
    /// An account with only these of its subscriptions, which is enough if nothing ties them to the others.
    pub fn of(customer: Customer, subscriptions: Vec<Subscription>) -> Self {
        Self { customer, subscriptions, windows: Vec::new(), grants: Vec::new(), unsettled: Vec::new() }
    }

    pub fn subscription(&self, id: Id<Subscription>) -> Option<&Subscription> {
        self.subscriptions.iter().find(|sub| sub.id == id)
    }

    /// Every price and plan that billing the account may need. The list may hold repeats.
    pub fn references(&self) -> impl Iterator<Item = PriceRef> {
        let plans = self.windows.iter().filter_map(|window| window.plan.clone()).map(PriceRef::PricePlan);
        self.subscriptions.iter().flat_map(Subscription::references).chain(plans)
    }
}
