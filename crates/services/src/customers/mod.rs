//! Validation and deletion rules for customers.

pub mod credit;
pub(crate) mod owed;
mod payer;
pub mod search;

use base::{
    check::{Check, Patch},
    error::{Error, Reason, Result},
};
use entity::{
    Customer, EventType, PricePlan, StoreId, Subscription, UsageWindow, api_key::Scope, customer::Column, price_plan,
    subscription, usage_window, value::Id,
};
use storage::{Db, Filter, StoreTxn};

use crate::{
    access::Caller,
    records::{
        edit::{self, EditEvents, Editable, refuse_if_used},
        naming,
    },
};

impl Editable for Customer {
    const SCOPE: Scope = Scope::SubscriptionWrite;
    const EVENTS: EditEvents = EditEvents {
        created: EventType::CustomerCreated,
        updated: EventType::CustomerUpdated,
        deleted: EventType::CustomerDeleted,
    };

    fn with_id(store_id: StoreId, id: Id<Self>) -> Self {
        Self { store_id, id, ..Self::default() }
    }

    fn check(&mut self, _old: Option<&Self>, check: &mut Check) {
        check.label("name", self.name.as_deref());
        match self.email.as_deref() {
            Some(email) if !looks_like_address(email) => {
                check.invalid("email", "is not an email address, such as name@example.com");
            }
            email => check.label("email", email),
        }
        self.email_folded = self.email.as_deref().map(naming::fold);
        payer::check_id(self, check);
        self.search = Some(search::text_of(self));
        check.metadata(self.metadata.as_ref());
    }

    async fn after_write(&self, old: Option<&Self>, txn: &mut StoreTxn) -> Result<()> {
        match old {
            Some(old) => payer::retry_charges_if_changed(txn, old, self).await,
            None => Ok(()),
        }
    }

    async fn before_delete(&self, txn: &mut StoreTxn) -> Result<()> {
        if !self.credit.is_empty() {
            return Err(Error::refused(
                Reason::InUse,
                "id",
                "cannot be deleted: they have credit; adjust it to 0 first",
            ));
        }
        let subscriptions = Filter::all().is(subscription::Column::CustomerId, self.id);
        refuse_if_used::<Subscription>(txn, subscriptions, "is theirs").await?;
        refuse_if_used::<PricePlan>(txn, Filter::all().is(price_plan::Column::CustomerId, self.id), "is theirs")
            .await?;
        txn.lock_usage().await?;
        txn.delete::<UsageWindow>(&Filter::all().is(usage_window::Column::CustomerId, self.id)).await
    }
}

/// Updates the customer with this code, or creates one.
pub async fn upsert(
    db: &Db,
    caller: &Caller,
    store_id: Option<&str>,
    code: String,
    patch: impl Patch<Customer>,
) -> Result<Customer> {
    caller.require(Customer::SCOPE)?;
    let mut txn = caller.lock_store(db, store_id).await?;
    let row = match txn.conn().by_code(txn.store_id(), &code).await? {
        Some(old) => edit::change(&mut txn, &old, patch, Vec::new()).await?,
        None => edit::add(&mut txn, |row: &mut Customer| row.code = code, patch).await?,
    };
    txn.commit().await?;
    Ok(row)
}

/// A loose check, meant to catch a value put in the wrong field. Only sending mail can tell whether an address is real.
fn looks_like_address(email: &str) -> bool {
    email.rsplit_once('@').is_some_and(|(local, domain)| !local.is_empty() && !domain.is_empty())
        && email.trim() == email
}

/// A filter for the customers with exactly this email address, ignoring letter case.
pub fn with_email(email: &str) -> Filter<Customer> {
    Filter::all().is(Column::EmailFolded, naming::fold(email))
}
