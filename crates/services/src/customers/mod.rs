//! Validation and deletion rules for customers.

pub mod credit;
pub mod search;

use base::{
    check::{Check, NAME_CHARS, Patch},
    error::{Error, Reason, Result},
};
use entity::{
    Charge, Customer, EventType, PricePlan, StoreId, Subscription, UsageWindow,
    api_key::Scope,
    charge::{self, ChargeStatus},
    customer::Column,
    price_plan, subscription, usage_window,
    value::Id,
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
        let is_stripe_id = |id: &String| {
            id.starts_with("cus_")
                && id.len() <= NAME_CHARS
                && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        };
        if self.stripe_customer_id.as_ref().is_some_and(|id| !is_stripe_id(id)) {
            check.invalid("stripeCustomerId", "is not the id of a Stripe customer, such as cus_N3ffrFeUf1Xk2p");
        }
        self.search = Some(search::text_of(self));
        check.metadata(self.metadata.as_ref());
    }

    /// Charges that were waiting for the customer to have a Stripe id are tried now.
    async fn after_write(&self, old: Option<&Self>, txn: &mut StoreTxn) -> Result<()> {
        if self.stripe_customer_id.is_none() || old.is_none_or(|old| old.stripe_customer_id == self.stripe_customer_id)
        {
            return Ok(());
        }
        let waiting = uncollected_charges().is(charge::Column::CustomerId, self.id);
        txn.set_where::<Charge>(&waiting, charge::Column::NextAttemptAt, txn.now()).await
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
    txn.commit().await.map(|_| row)
}

/// The charges that are OPEN or FAILED.
pub fn unsettled_charges() -> Filter<Charge> {
    Filter::all().one_of(charge::Column::Status, [ChargeStatus::Open, ChargeStatus::Failed].map(ChargeStatus::as_str))
}

/// Those of them that a payment provider may collect.
pub fn uncollected_charges() -> Filter<Charge> {
    unsettled_charges().null(charge::Column::Collection, false)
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
