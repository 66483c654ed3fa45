//! The mutations of a subscription. Each checks the caller, locks the store, and runs the machine.

use entity::{
    Customer, Kind, Package, Price, Subscription,
    api_key::Scope,
    price,
    subscription::{Column, SubscriptionStatus, Terms},
    value::{Currency, Decimal, Id, Instant, Interval, Json, Metadata},
};
use serde::Serialize;
use serde_json::json;

use super::{
    account::AccountRows,
    machine::{Cancellation, Change, Machine, Start, Timing},
    runner::{Runner, SubscriptionOutcome},
    terms::{self, RequestedPrices, TermsContext, TermsRequest},
};
use crate::{
    access::Caller,
    check::Check,
    db::{Db, Filter, Link, StoreTxn},
    error::{Error, Result},
    records::{edit::check_code_is_free, idempotency::IdempotentRequest, naming},
};

const MOST_TRIAL_DAYS: i32 = 3650;

/// Its JSON is hashed into idempotency fingerprints, so a field that is added must be skipped at its default.
#[derive(Serialize)]
pub struct NewSubscription {
    pub code: Option<String>,
    pub customer_id: String,
    pub terms: TermsRequest,
    pub trial_days: i32,
    pub metadata: Option<serde_json::Value>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub pay_first: bool,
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

pub async fn create(
    db: &Db,
    caller: &Caller,
    new: NewSubscription,
    key: Option<String>,
) -> Result<SubscriptionOutcome> {
    caller.require(Scope::SubscriptionWrite)?;
    let idempotent = IdempotentRequest::new(caller, key, json!(["create", new]))?;
    let is_code_chosen = new.code.is_some();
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
    if let Some(outcome) = repeated(&txn, idempotent.as_ref()).await? {
        return commit(txn, None, outcome).await;
    }
    if is_code_chosen {
        let mut check = Check::default();
        check_code_is_free::<Subscription>(&txn, &code, &mut check).await?;
        check.finish()?;
    }
    let requested = new.terms.look_up(txn.conn(), caller, txn.store_id()).await?;
    let customer_id = customer.id;
    let mut runner = Runner::open(&mut txn, AccountRows::of(customer, Vec::new()), requested.terms().collect()).await?;
    let none = Terms { price: None, quantity: 1, items: Vec::new() };
    let terms = new.terms.apply(txn.store_id(), &none, &requested)?;
    let context = TermsContext { customer: customer_id, currency: None, current: &none, managed: true };
    let billing = terms::check(&terms, &runner.catalog.tariffs, &context)?;

    let id = txn.next_id();
    let sub = Subscription { code, metadata, ..blank(&txn, id, customer_id, billing) };
    let outcome = runner.start(&mut txn, sub, |machine, now| {
        machine.start(Start { terms: terms.clone(), trial_days: new.trial_days, pay_first: new.pay_first }, now)
    });
    let outcome = outcome.await?;
    commit(txn, idempotent, outcome).await
}

/// A trial's end cannot be cleared, but metadata can.
pub async fn update(
    db: &Db,
    caller: &Caller,
    id: &str,
    trial_end: Option<Option<Instant>>,
    metadata: Option<Option<Metadata>>,
) -> Result<SubscriptionOutcome> {
    caller.require(Scope::SubscriptionWrite)?;
    run_action(db, caller, id, None, &TermsRequest::default(), |machine, _, now| {
        let mut check = Check::default();
        check.metadata(metadata.as_ref().and_then(Option::as_ref));
        check.finish()?;
        if let Some(end) = trial_end {
            machine
                .move_trial_end(end.ok_or_else(|| Error::invalid("trialEnd", "can be moved, but not cleared"))?, now)?;
        }
        if let Some(metadata) = metadata.clone() {
            machine.set_metadata(metadata, now);
        }
        Ok(())
    })
    .await
}

pub async fn change(
    db: &Db,
    caller: &Caller,
    id: &str,
    change: Change,
    key: Option<String>,
) -> Result<SubscriptionOutcome> {
    caller.require(Scope::SubscriptionWrite)?;
    // As JSON, an absent price and a null one would look the same.
    let idempotent = IdempotentRequest::new(caller, key, json!(["change", id, change, change.terms.price.is_some()]))?;
    run_action(db, caller, id, idempotent, &change.terms, |machine, requested, now| {
        machine.change(&change, requested, now)
    })
    .await
}

pub async fn drop_pending_change(db: &Db, caller: &Caller, id: &str) -> Result<SubscriptionOutcome> {
    caller.require(Scope::SubscriptionWrite)?;
    run_action(db, caller, id, None, &TermsRequest::default(), |machine, _, now| machine.drop_pending_change(now)).await
}

pub async fn cancel(
    db: &Db,
    caller: &Caller,
    id: &str,
    when: Timing,
    prorate: bool,
    key: Option<String>,
) -> Result<SubscriptionOutcome> {
    match when {
        Timing::Now => caller.require(Scope::SubscriptionWrite)?,
        Timing::PeriodEnd => caller.require_unless_customer(Scope::SubscriptionWrite)?,
    }
    let idempotent = IdempotentRequest::new(caller, key, json!(["cancel", id, when, prorate]))?;
    run_action(db, caller, id, idempotent, &TermsRequest::default(), |machine, _, now| {
        machine.cancel(Cancellation { when, prorate, by_customer: caller.customer().is_some() }, now)
    })
    .await
}

pub async fn reactivate(db: &Db, caller: &Caller, id: &str) -> Result<SubscriptionOutcome> {
    caller.require_unless_customer(Scope::SubscriptionWrite)?;
    run_action(db, caller, id, None, &TermsRequest::default(), |machine, _, now| machine.reactivate(now)).await
}

pub async fn adopt(db: &Db, caller: &Caller, id: &str) -> Result<SubscriptionOutcome> {
    caller.require(Scope::SubscriptionWrite)?;
    run_action(db, caller, id, None, &TermsRequest::default(), |machine, _, now| machine.adopt(now)).await
}

/// Subscriptions to any price of a package.
pub fn to_package(package: Id<Package>) -> Filter {
    let prices = Link::to::<Price>(Column::PriceId, price::Column::Id);
    Filter::all().reached_from(prices, Filter::all().is(price::Column::PackageId, package))
}

/// Does what is overdue on the subscription `id`, and then `action`. `request` names the prices that the action needs.
async fn run_action(
    db: &Db,
    caller: &Caller,
    id: &str,
    idempotent: Option<IdempotentRequest>,
    request: &TermsRequest,
    action: impl Fn(&mut Machine<'_>, &RequestedPrices, Instant) -> Result<()> + Send + Sync,
) -> Result<SubscriptionOutcome> {
    let (mut txn, sub) = caller.lock_record::<Subscription>(db, "id", id).await?;
    if let Some(outcome) = repeated(&txn, idempotent.as_ref()).await? {
        return commit(txn, None, outcome).await;
    }
    let requested = request.look_up(txn.conn(), caller, sub.store_id).await?;
    let id = sub.id;
    let mut runner = Runner::of_subscription(&mut txn, sub, requested.terms().collect()).await?;
    let outcome = runner.run(&mut txn, id, |machine, now| action(machine, &requested, now)).await?;
    commit(txn, idempotent, outcome).await
}

/// The result of the first request with this idempotency key, if this request repeats it.
///
/// A repeat still commits, because the first request may share its transaction and not be visible to reads yet.
async fn repeated(txn: &StoreTxn, idempotent: Option<&IdempotentRequest>) -> Result<Option<SubscriptionOutcome>> {
    let Some(idempotent) = idempotent else { return Ok(None) };
    let first = idempotent.first_result(txn).await?;
    Ok(first.map(|(subscription, charge)| SubscriptionOutcome { subscription, charge }))
}

async fn commit(
    mut txn: StoreTxn,
    idempotent: Option<IdempotentRequest>,
    outcome: SubscriptionOutcome,
) -> Result<SubscriptionOutcome> {
    if let Some(idempotent) = idempotent {
        idempotent.remember(&mut txn, &outcome.subscription, outcome.charge.as_ref()).await?;
    }
    txn.commit().await.map(|_| outcome)
}
