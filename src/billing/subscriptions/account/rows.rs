//! The rows of a customer's account, and how they are read.

use std::collections::HashMap;

use entity::{
    Charge, Customer, Grant, Store, StoreId, Subscription, UsageWindow,
    subscription::{PriceRef, SubscriptionStatus},
    value::Id,
};

use crate::{
    billing::subscriptions::machine::Unsettled,
    customers::unsettled_charges,
    db::{Conn, Filter},
    entitlements::grants,
    error::Result,
    usage,
};

/// What in a store ties a customer's subscriptions to each other, apart from the customer's own credit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ties {
    pub store: StoreId,
    has_meters: bool,
    carries_credit: bool,
}

impl Ties {
    pub fn of(store: &Store, has_meters: bool) -> Self {
        Self { store: store.id, has_meters, carries_credit: store.carry_credit }
    }

    /// Whether billing one of this customer's subscriptions needs the whole account.
    pub fn bind(self, customer: &Customer) -> bool {
        self.has_meters || self.carries_credit || !customer.credit.is_empty()
    }
}

#[derive(Clone)]
pub struct AccountRows {
    pub customer: Customer,
    pub subscriptions: Vec<Subscription>,
    /// The windows that are not settled, and any that a run has just settled.
    pub windows: Vec<UsageWindow>,
    /// Billing reads them, and changes none.
    pub grants: Vec<Grant>,
    /// Read only in a store that carries credit.
    pub unsettled: Vec<Unsettled>,
}

impl AccountRows {
    /// An account with only these of its subscriptions, which is enough if nothing ties them to the others.
    pub fn of(customer: Customer, subscriptions: Vec<Subscription>) -> Self {
        Self { customer, subscriptions, windows: Vec::new(), grants: Vec::new(), unsettled: Vec::new() }
    }

    /// Adds the customers' other subscriptions, their windows and their grants, where billing could depend on them.
    pub async fn complete(conn: Conn<'_>, ties: Ties, accounts: &mut [Self]) -> Result<()> {
        let bound = accounts.iter_mut().filter(|account| ties.bind(&account.customer));
        let mut accounts: HashMap<_, _> = bound.map(|account| (account.customer.id, account)).collect();
        let (store, ids) = (ties.store, Vec::from_iter(accounts.keys().copied()));
        if ties.has_meters {
            for window in conn.of_customers::<UsageWindow>(store, &ids, &usage::unsettled()).await? {
                accounts.entry(window.customer_id).and_modify(|account| account.windows.push(window));
            }
            for grant in conn.of_customers::<Grant>(store, &ids, &grants::not_used_up()).await? {
                accounts.entry(grant.customer_id).and_modify(|account| account.grants.push(grant));
            }
        }
        if ties.carries_credit {
            for charge in conn.of_customers::<Charge>(store, &ids, &unsettled_charges()).await? {
                let unsettled = Unsettled {
                    subscription: charge.subscription_id,
                    amount: charge.bill.amount_due(),
                    charge: charge.code,
                };
                accounts.entry(charge.customer_id).and_modify(|account| account.unsettled.push(unsettled));
            }
        }
        let mut subscriptions = conn.of_customers::<Subscription>(store, &ids, &Filter::all()).await?;
        subscriptions.sort_by_key(|sub| sub.id.get());
        for sub in subscriptions {
            let Some(account) = accounts.get_mut(&sub.customer_id) else { continue };
            let has_window = account.windows.iter().any(|window| window.subscription_id == Some(sub.id));
            if account.subscription(sub.id).is_none() && (sub.status != SubscriptionStatus::Canceled || has_window) {
                account.subscriptions.push(sub);
            }
        }
        Ok(())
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
