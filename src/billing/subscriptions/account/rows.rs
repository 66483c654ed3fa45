//! The rows of a customer's account, and how they are read.

use std::collections::HashMap;

use entity::{
    Customer, Grant, StoreId, Subscription, UsageWindow,
    subscription::{PriceRef, SubscriptionStatus},
    value::Id,
};

use crate::{
    db::{Conn, Filter},
    entitlements::grants,
    error::Result,
    usage,
};

#[derive(Clone)]
pub struct AccountRows {
    pub customer: Customer,
    pub subscriptions: Vec<Subscription>,
    /// The windows that are not settled, and any that a run has just settled.
    pub windows: Vec<UsageWindow>,
    /// Billing reads them, and changes none.
    pub grants: Vec<Grant>,
}

impl AccountRows {
    /// An account with only these of its subscriptions, which is enough if nothing ties them to the others.
    pub fn of(customer: Customer, subscriptions: Vec<Subscription>) -> Self {
        Self { customer, subscriptions, windows: Vec::new(), grants: Vec::new() }
    }

    /// Adds the customers' other subscriptions, their windows and their grants, where billing could depend on them.
    pub async fn complete(conn: Conn<'_>, store: StoreId, accounts: &mut [Self], has_meters: bool) -> Result<()> {
        if !has_meters {
            return Ok(());
        }
        let mut accounts: HashMap<_, _> = accounts.iter_mut().map(|account| (account.customer.id, account)).collect();
        let ids = Vec::from_iter(accounts.keys().copied());
        for window in conn.of_customers::<UsageWindow>(store, &ids, &usage::unsettled()).await? {
            accounts.entry(window.customer_id).and_modify(|account| account.windows.push(window));
        }
        for grant in conn.of_customers::<Grant>(store, &ids, &grants::not_used_up()).await? {
            accounts.entry(grant.customer_id).and_modify(|account| account.grants.push(grant));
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
