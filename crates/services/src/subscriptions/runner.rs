//! Runs a customer's account inside a store transaction, and stores what comes out.

use base::{
    boxed,
    error::{Error, Result},
};
use billing::{
    account::{Account, AccountRows, Finished, Inputs, Ties},
    entitlements::Offers,
    machine::{Effect, Machine},
    tariff::Tariffs,
};
use entity::{
    Charge, Customer, Kind, Product, Store, Subscription,
    subscription::PriceRef,
    value::{Id, Instant},
};
use storage::StoreTxn;

use super::{
    charge_status::new_charge_code,
    journal::{self, Journal},
};
use crate::{
    catalog::{meters, tariffs},
    entitlements::offers,
    records::idempotency::Repeatable,
    subscriptions::accounts,
};

/// A subscription after a write, and the charge that the write itself raised.
pub struct SubscriptionOutcome {
    pub subscription: Subscription,
    pub charge: Option<Charge>,
}

impl Repeatable for SubscriptionOutcome {
    type Record = Subscription;

    fn parts(&self) -> (&Subscription, Option<&Charge>) {
        (&self.subscription, self.charge.as_ref())
    }

    fn from_parts(subscription: Subscription, charge: Option<Charge>) -> Self {
        Self { subscription, charge }
    }
}

/// The part of the catalog that some accounts need.
pub struct AccountCatalog {
    store: Store,
    pub tariffs: Tariffs,
    offers: Offers,
    metered: Vec<Product>,
}

impl AccountCatalog {
    /// Loads the rest of each account's rows, and the catalog records that they refer to. `more` names prices and plans
    /// that the accounts do not use yet.
    #[boxed]
    pub async fn load(txn: &mut StoreTxn, accounts: &mut [AccountRows], more: Vec<PriceRef>) -> Result<Self> {
        let store = txn.store.clone();
        let metered = meters::metered_products(txn.conn(), store.id).await?;
        if !metered.is_empty() {
            txn.lock_usage().await?;
        }
        let conn = txn.conn();
        accounts::complete(conn, Ties::of(&store, !metered.is_empty()), accounts).await?;
        let terms = Vec::from_iter(accounts.iter().flat_map(AccountRows::references).chain(more));
        let tariffs = tariffs::load(conn, store.id, &terms).await?;
        let offers = if metered.is_empty() {
            Offers::default()
        } else {
            offers::load(conn, store.id, &tariffs.reached_from(terms)).await?
        };
        Ok(Self { store, tariffs, offers, metered })
    }

    pub fn inputs(&self) -> Inputs<'_> {
        Inputs { store: &self.store, tariffs: &self.tariffs, offers: &self.offers, metered: &self.metered }
    }
}

/// An account on which nothing is overdue, with its rows as the database has them.
pub struct Runner {
    pub rows: AccountRows,
    pub catalog: AccountCatalog,
}

impl Runner {
    /// Opens the account that a subscription belongs to.
    #[boxed]
    pub async fn of_subscription(txn: &mut StoreTxn, sub: Subscription, more: Vec<PriceRef>) -> Result<Self> {
        let customer = txn.conn().by_id::<Customer>(sub.store_id, sub.customer_id).await?;
        let customer = customer.ok_or_else(|| Error::not_found("id", Kind::Customer))?;
        Self::open(txn, AccountRows::of(customer, vec![sub]), more).await
    }

    /// Loads an account, and does whatever is overdue on it. The events of that work name the scheduler as their actor,
    /// not the caller.
    #[boxed]
    pub async fn open(txn: &mut StoreTxn, mut rows: AccountRows, more: Vec<PriceRef>) -> Result<Self> {
        let catalog = AccountCatalog::load(txn, std::slice::from_mut(&mut rows), more).await?;
        let mut runner = Self { rows, catalog };
        let actor = std::mem::replace(&mut txn.actor, journal::SCHEDULER.to_owned());
        let mut account = runner.account()?;
        account.catch_up(txn.now())?;
        let finished = account.finish();
        runner.store(txn, finished).await?;
        txn.actor = actor;
        Ok(runner)
    }

    pub fn subscription(&self, id: Id<Subscription>) -> Result<&Subscription> {
        self.rows.subscription(id).ok_or_else(|| Error::not_found("id", Kind::Subscription))
    }

    /// Adds a subscription that has no terms yet, and runs the action that starts it.
    pub async fn start(
        &mut self,
        txn: &mut StoreTxn,
        blank: Subscription,
        action: impl Fn(&mut Machine<'_>, Instant) -> Result<()> + Send + Sync,
    ) -> Result<SubscriptionOutcome> {
        let id = blank.id;
        self.rows.subscriptions.push(blank);
        self.run(txn, id, action).await
    }

    /// Runs one action on a subscription, and then whatever that makes due.
    pub async fn run(
        &mut self,
        txn: &mut StoreTxn,
        id: Id<Subscription>,
        action: impl Fn(&mut Machine<'_>, Instant) -> Result<()> + Send + Sync,
    ) -> Result<SubscriptionOutcome> {
        let mut account = self.account()?;
        account.act(id, txn.now(), &action as &dyn Fn(&mut Machine<'_>, Instant) -> Result<()>)?;
        let finished = account.finish();
        let raised = first_charge_code(&finished, id);
        let charges = self.store(txn, finished).await?;
        let charge = charges.into_iter().find(|charge| Some(&charge.code) == raised.as_ref());
        Ok(SubscriptionOutcome { subscription: self.subscription(id)?.clone(), charge })
    }

    fn account(&self) -> Result<Account<'_>> {
        Account::new(self.rows.clone(), self.catalog.inputs(), new_charge_code)
    }

    /// Stores what a run did, and gives the charges that are new or have a new status.
    #[boxed]
    async fn store(&mut self, txn: &mut StoreTxn, finished: Finished) -> Result<Vec<Charge>> {
        let mut journal = Journal::default();
        self.rows = journal.record(txn, &self.rows, finished).await?;
        journal.write(txn, &self.catalog.tariffs).await?;
        Ok(journal.charges)
    }
}

/// The code of the first charge that a run raised on this subscription.
fn first_charge_code(finished: &Finished, id: Id<Subscription>) -> Option<String> {
    let position = finished.rows.subscriptions.iter().position(|sub| sub.id == id)?;
    finished.effects[position].iter().find_map(|effect| match effect {
        Effect::Charge { code, .. } => Some(code.clone()),
        _ => None,
    })
}
