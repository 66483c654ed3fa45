//! The writes to a subscription. Each locks the store, settles what is overdue, runs the machine and records it.

use std::collections::BTreeSet;

use entity::{
    Charge, Customer, Kind, Package, Price, PricePlan, Subscription,
    api_key::Scope,
    price, price_plan,
    subscription::{Column, SubscriptionStatus, Term, Terms},
    value::{Currency, Decimal, Id, Instant, Interval, Json, Metadata},
};
use serde::Serialize;
use serde_json::json;

use super::{
    idempotency::Attempt,
    journal,
    machine::{Change, Machine, Timing},
    tariff::Tariffs,
    terms::{self, Holder, Named, TermsRequest},
};
use crate::{
    access::Caller,
    catalog::{edit::check_code_is_free, naming},
    check::Check,
    db::{Db, Filter, Link, StoreTxn},
    error::{Error, Result},
};

const MOST_TRIAL_DAYS: i32 = 3650;

/// A subscription after a write, and the charge that the write itself raised.
pub struct Done {
    pub subscription: Subscription,
    pub charge: Option<Charge>,
}

#[derive(Serialize)]
pub struct NewSubscription {
    pub code: Option<String>,
    pub customer_id: String,
    pub terms: TermsRequest,
    pub trial_days: i32,
    pub metadata: Option<serde_json::Value>,
}

/// A subscription with no terms or period yet.
pub fn blank(
    txn: &StoreTxn,
    id: Id<Subscription>,
    customer: Id<Customer>,
    (currency, interval): (Currency, Interval),
) -> Subscription {
    let now = txn.now();
    Subscription {
        store_id: txn.store_id(),
        id,
        code: String::new(),
        customer_id: customer,
        price_id: None,
        price_code: None,
        quantity: 1,
        items: Json::default(),
        currency,
        interval,
        status: SubscriptionStatus::Active,
        managed: true,
        time_zone: txn.store.time_zone,
        billing_anchor: now,
        current_period_start: now,
        current_period_end: now,
        trial_end: None,
        cancel_at_period_end: false,
        canceled_at: None,
        pending_change: None,
        credit_balance: Decimal::zero().padded(currency.digits()),
        ledger: None,
        due_at: None,
        metadata: None,
        created_at: now,
        updated_at: now,
    }
}

pub async fn create(db: &Db, caller: &Caller, new: NewSubscription, key: Option<String>) -> Result<Done> {
    caller.require(Scope::SubscriptionWrite)?;
    let attempt = Attempt::new(caller, key, json!(["create", new]))?;
    let code = new.code.unwrap_or_else(|| naming::new_code(Kind::Subscription));
    let metadata = new.metadata.map(Metadata::from);
    let mut check = Check::default();
    check.code("code", &code);
    check.metadata(metadata.as_ref());
    if !(0..=MOST_TRIAL_DAYS).contains(&new.trial_days) {
        check.invalid("trialDays", format!("must be from 0 to {MOST_TRIAL_DAYS}, not {}", new.trial_days));
    }
    check.finish()?;

    let (mut txn, customer) = caller.lock_record::<Customer>(db, "customerId", &new.customer_id).await?;
    if let Some(done) = repeated(&txn, attempt.as_ref()).await? {
        return Ok(done);
    }
    let mut check = Check::default();
    check_code_is_free::<Subscription>(&txn, &code, &mut check).await?;
    check.finish()?;
    let named = new.terms.look_up(txn.conn(), caller, txn.store_id()).await?;
    let tariffs = Tariffs::load(txn.conn(), txn.store_id(), &Vec::from_iter(named.terms())).await?;
    let none = Terms { price: None, quantity: 1, items: Vec::new() };
    let terms = new.terms.apply(txn.store_id(), &none, &named)?;
    let holder = Holder { customer: customer.id, currency: None, keeps: &none, managed: true };
    let billing = terms::check(&terms, &tariffs, &holder)?;

    let id = txn.next_id();
    let sub = Subscription { code, metadata, ..blank(&txn, id, customer.id, billing) };
    let done =
        run(&mut txn, sub, &tariffs, None, |machine, now| machine.start(terms, new.trial_days.unsigned_abs(), now));
    let done = done.await?;
    finish(txn, attempt, done).await
}

/// A trial's end cannot be cleared, but metadata can.
pub async fn update(
    db: &Db,
    caller: &Caller,
    id: &str,
    trial_end: Option<Option<Instant>>,
    metadata: Option<Option<Metadata>>,
) -> Result<Done> {
    caller.require(Scope::SubscriptionWrite)?;
    act(db, caller, id, None, &TermsRequest::default(), |machine, _, now| {
        let mut check = Check::default();
        check.metadata(metadata.as_ref().and_then(Option::as_ref));
        check.finish()?;
        if let Some(end) = trial_end {
            machine
                .move_trial_end(end.ok_or_else(|| Error::invalid("trialEnd", "can be moved, but not cleared"))?, now)?;
        }
        if let Some(metadata) = metadata {
            machine.set_metadata(metadata, now);
        }
        Ok(())
    })
    .await
}

pub async fn change(db: &Db, caller: &Caller, id: &str, change: Change, key: Option<String>) -> Result<Done> {
    caller.require(Scope::SubscriptionWrite)?;
    // As JSON, an absent price and a null one would look the same.
    let attempt = Attempt::new(caller, key, json!(["change", id, change, change.terms.price.is_some()]))?;
    act(db, caller, id, attempt, &change.terms, |machine, named, now| machine.change(&change, named, now)).await
}

pub async fn drop_pending_change(db: &Db, caller: &Caller, id: &str) -> Result<Done> {
    caller.require(Scope::SubscriptionWrite)?;
    act(db, caller, id, None, &TermsRequest::default(), |machine, _, now| machine.drop_pending_change(now)).await
}

pub async fn cancel(
    db: &Db,
    caller: &Caller,
    id: &str,
    when: Timing,
    prorate: bool,
    key: Option<String>,
) -> Result<Done> {
    match when {
        Timing::Now => caller.require(Scope::SubscriptionWrite)?,
        Timing::PeriodEnd => caller.require_unless_customer(Scope::SubscriptionWrite)?,
    }
    let attempt = Attempt::new(caller, key, json!(["cancel", id, when, prorate]))?;
    act(db, caller, id, attempt, &TermsRequest::default(), |machine, _, now| machine.cancel(when, prorate, now)).await
}

pub async fn reactivate(db: &Db, caller: &Caller, id: &str) -> Result<Done> {
    caller.require_unless_customer(Scope::SubscriptionWrite)?;
    act(db, caller, id, None, &TermsRequest::default(), |machine, _, now| machine.reactivate(now)).await
}

pub async fn adopt(db: &Db, caller: &Caller, id: &str) -> Result<Done> {
    caller.require(Scope::SubscriptionWrite)?;
    act(db, caller, id, None, &TermsRequest::default(), |machine, _, now| machine.adopt(now)).await
}

/// Subscriptions to any price of a package.
pub fn to_package(package: Id<Package>) -> Filter {
    let prices = Link::to::<Price>(Column::PriceId, price::Column::Id);
    Filter::all().reached_from(prices, Filter::all().is(price::Column::PackageId, package))
}

async fn act(
    db: &Db,
    caller: &Caller,
    id: &str,
    attempt: Option<Attempt>,
    request: &TermsRequest,
    action: impl FnOnce(&mut Machine<'_>, &Named, Instant) -> Result<()> + Send,
) -> Result<Done> {
    let (mut txn, sub) = caller.lock_record::<Subscription>(db, "id", id).await?;
    if let Some(done) = repeated(&txn, attempt.as_ref()).await? {
        return Ok(done);
    }
    let named = request.look_up(txn.conn(), caller, sub.store_id).await?;
    let terms: Vec<Term> = sub.references().into_iter().chain(named.terms()).collect();
    let tariffs = Tariffs::load(txn.conn(), sub.store_id, &terms).await?;
    let sub = settle(&mut txn, sub, &tariffs).await?;
    let done = run(&mut txn, sub.clone(), &tariffs, Some(&sub), |machine, now| action(machine, &named, now)).await?;
    finish(txn, attempt, done).await
}

async fn repeated(txn: &StoreTxn, attempt: Option<&Attempt>) -> Result<Option<Done>> {
    match attempt {
        Some(attempt) => attempt.earlier(txn).await,
        None => Ok(None),
    }
}

async fn finish(mut txn: StoreTxn, attempt: Option<Attempt>, done: Done) -> Result<Done> {
    if let Some(attempt) = attempt {
        attempt.remember(&mut txn, &done).await?;
    }
    txn.commit().await.map(|_| done)
}

/// Does what is overdue, in the scheduler's name.
pub(super) async fn settle(txn: &mut StoreTxn, sub: Subscription, tariffs: &Tariffs) -> Result<Subscription> {
    let actor = std::mem::replace(&mut txn.actor, super::scheduler::ACTOR.to_owned());
    let done = run(txn, sub.clone(), tariffs, Some(&sub), |machine, now| machine.settle(now)).await?;
    txn.actor = actor;
    Ok(done.subscription)
}

/// Runs one action and stores its results. `stored` is the row as the database has it.
pub(super) async fn run(
    txn: &mut StoreTxn,
    sub: Subscription,
    tariffs: &Tariffs,
    stored: Option<&Subscription>,
    action: impl FnOnce(&mut Machine<'_>, Instant) -> Result<()> + Send,
) -> Result<Done> {
    let mut machine = Machine::new(sub, tariffs, journal::new_charge_code);
    action(&mut machine, txn.now())?;
    let effects = machine.take_effects();
    let subscription = machine.finish();
    if stored != Some(&subscription) {
        txn.put(&subscription).await?;
        mark_in_use(txn, &subscription, tariffs).await?;
    }
    let mut charges = journal::record(txn, &subscription, effects);
    txn.put_all(&charges).await?;
    Ok(Done { subscription, charge: charges.pop() })
}

/// Freezes the terms of each price and plan that is used for the first time.
async fn mark_in_use(txn: &mut StoreTxn, sub: &Subscription, tariffs: &Tariffs) -> Result<()> {
    for term in BTreeSet::from_iter(sub.references()) {
        match (tariffs.find(&term).filter(|tariff| !tariff.in_use), &term) {
            (Some(tariff), Term::Price(_)) => txn.set::<Price>(Id::new(tariff.id), price::Column::InUse, true).await?,
            (Some(tariff), Term::PricePlan(_)) => {
                txn.set::<PricePlan>(Id::new(tariff.id), price_plan::Column::InUse, true).await?;
            }
            (None, _) => {}
        }
    }
    Ok(())
}
