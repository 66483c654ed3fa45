//! Reads the rows of customers' accounts.

use std::collections::HashMap;

use base::{boxed, error::Result};
use billing::{
    account::{AccountRows, Ties},
    machine::Unsettled,
};
use entity::{Charge, Grant, Subscription, UsageWindow, subscription::SubscriptionStatus};
use storage::{Conn, Filter};

use crate::{customers::owed::unsettled_charges, entitlements::grants, usage};

/// Adds the customers' other subscriptions, their windows and their grants, where billing could depend on them.
#[boxed]
pub async fn complete(conn: Conn<'_>, ties: Ties, accounts: &mut [AccountRows]) -> Result<()> {
    let incomplete = accounts.iter_mut().filter(|account| ties.needs_all_subscriptions(&account.customer));
    let mut accounts: HashMap<_, _> = incomplete.map(|account| (account.customer.id, account)).collect();
    let store = ties.store;
    let ids = Vec::from_iter(accounts.keys().copied());
    if ties.has_meters {
        for window in conn.of_customers::<UsageWindow>(store, &ids, &usage::unfinished_windows()).await? {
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
