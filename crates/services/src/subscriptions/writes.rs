//! The mutations of a subscription. Each checks the caller, locks the store, and runs the machine.

use base::{
    boxed,
    check::Check,
    error::{Error, Result},
};
use billing::{
    account::AccountRows,
    machine::{Cancellation, Change, Machine, Timing},
    purchases::{Buyer, Purchase},
    redemption::Redemption,
    terms::{RequestedPrices, TermsRequest},
};
use entity::{
    Customer, Package, Price, Subscription,
    api_key::Scope,
    price,
    subscription::Column,
    value::{Id, Instant, Metadata},
};
use serde_json::json;
use storage::{Db, Filter, StoreTxn};

use super::{
    runner::{Runner, SubscriptionOutcome},
    sign_up::{Named, NewSubscription, find_coupon},
};
use crate::{
    access::Caller,
    records::{edit::check_code_is_free, idempotency::Idempotency},
    subscriptions::requested,
};

#[boxed]
pub async fn create(
    db: &Db,
    caller: &Caller,
    new: NewSubscription,
    key: Option<String>,
) -> Result<SubscriptionOutcome> {
    caller.require(Scope::SubscriptionWrite)?;
    let idempotency = Idempotency::new(caller, key, json!(["create", new]))?;
    new.check()?;
    let (txn, customer) = caller.lock_record::<Customer>(db, "customerId", &new.customer_id).await?;
    let write = async |txn: &mut StoreTxn| {
        if let Some(code) = &new.code {
            let mut check = Check::default();
            check_code_is_free::<Subscription>(txn, code, &mut check).await?;
            check.finish()?;
        }
        let requested = requested::look_up(txn.conn(), caller, txn.store_id(), &new.terms, &new.purchases).await?;
        let mut runner = Runner::open(txn, AccountRows::of(customer, Vec::new()), requested.terms().collect()).await?;
        let named = Named { requested, coupon: find_coupon(txn.conn(), txn.store_id(), new.coupon.as_deref()).await? };
        let (blank, start) =
            new.prepare(caller, &txn.store, &runner.rows.customer, &named, &runner.catalog.tariffs, txn.now())?;
        let blank = Subscription { id: txn.next_id(), ..blank };
        runner.start(txn, blank, |machine, now| machine.start(start.clone(), now)).await
    };
    idempotency.write_once(txn, write).await
}

/// Moves the trial's end, sets the metadata, or both. An outer `None` leaves a value as it is, and `Some(None)` clears
/// it. Only the metadata can be cleared.
#[boxed]
pub async fn update(
    db: &Db,
    caller: &Caller,
    id: &str,
    trial_end: Option<Option<Instant>>,
    metadata: Option<Option<Metadata>>,
) -> Result<SubscriptionOutcome> {
    caller.require(Scope::SubscriptionWrite)?;
    run_action(db, caller, id, Idempotency::NONE, &TermsRequest::default(), &|machine, _, now| {
        let mut check = Check::default();
        check.metadata(metadata.as_ref().and_then(Option::as_ref));
        check.finish()?;
        if let Some(end) = trial_end {
            let end = end.ok_or_else(|| Error::invalid("trialEnd", "can be moved, but not cleared"))?;
            machine.move_trial_end(end, now)?;
        }
        if let Some(metadata) = metadata.clone() {
            machine.set_metadata(metadata, now);
        }
        Ok(())
    })
    .await
}

#[boxed]
pub async fn change(
    db: &Db,
    caller: &Caller,
    id: &str,
    change: Change,
    key: Option<String>,
) -> Result<SubscriptionOutcome> {
    caller.require(Scope::SubscriptionWrite)?;
    // As JSON, an absent price and a null one would look the same.
    let idempotency = Idempotency::new(caller, key, json!(["change", id, change, change.terms.price.is_some()]))?;
    run_action(db, caller, id, idempotency, &change.terms, &|machine, requested, now| {
        machine.change(&change, requested, now)
    })
    .await
}

#[boxed]
pub async fn drop_pending_change(db: &Db, caller: &Caller, id: &str) -> Result<SubscriptionOutcome> {
    caller.require(Scope::SubscriptionWrite)?;
    run_action(db, caller, id, Idempotency::NONE, &TermsRequest::default(), &|machine, _, now| {
        machine.drop_pending_change(now)
    })
    .await
}

#[boxed]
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
    let idempotency = Idempotency::new(caller, key, json!(["cancel", id, when, prorate]))?;
    run_action(db, caller, id, idempotency, &TermsRequest::default(), &|machine, _, now| {
        machine.cancel(Cancellation { when, prorate, by_customer: caller.customer().is_some() }, now)
    })
    .await
}

#[boxed]
pub async fn reactivate(db: &Db, caller: &Caller, id: &str) -> Result<SubscriptionOutcome> {
    caller.require_unless_customer(Scope::SubscriptionWrite)?;
    run_action(db, caller, id, Idempotency::NONE, &TermsRequest::default(), &|machine, _, now| machine.reactivate(now))
        .await
}

#[boxed]
pub async fn adopt(db: &Db, caller: &Caller, id: &str) -> Result<SubscriptionOutcome> {
    caller.require(Scope::SubscriptionWrite)?;
    run_action(db, caller, id, Idempotency::NONE, &TermsRequest::default(), &|machine, _, now| machine.adopt(now)).await
}

#[boxed]
pub async fn pause(db: &Db, caller: &Caller, id: &str, resume_at: Option<Instant>) -> Result<SubscriptionOutcome> {
    caller.require(Scope::SubscriptionWrite)?;
    run_action(db, caller, id, Idempotency::NONE, &TermsRequest::default(), &|machine, _, now| {
        machine.pause(resume_at, now)
    })
    .await
}

#[boxed]
pub async fn resume(db: &Db, caller: &Caller, id: &str) -> Result<SubscriptionOutcome> {
    caller.require(Scope::SubscriptionWrite)?;
    run_action(db, caller, id, Idempotency::NONE, &TermsRequest::default(), &|machine, _, now| machine.resume(now))
        .await
}

/// Applies the coupon with this code, or ends the discount if `code` is `None`. Setting the coupon that the
/// subscription already holds changes nothing.
#[boxed]
pub async fn set_coupon(db: &Db, caller: &Caller, id: &str, code: Option<&str>) -> Result<SubscriptionOutcome> {
    caller.require(Scope::SubscriptionWrite)?;
    let (mut txn, sub) = caller.lock_record::<Subscription>(db, "id", id).await?;
    let id = sub.id;
    let currency = sub.currency;
    let mut runner = Runner::of_subscription(&mut txn, sub, Vec::new()).await?;
    let coupon = find_coupon(txn.conn(), txn.store_id(), code).await?;
    let subscription = runner.subscription(id)?.clone();
    let held = subscription.ledger.as_ref().and_then(|state| state.coupon.as_ref());
    if let Some(held) = held
        && let Some(coupon) = &coupon
        && held.terms.code == coupon.code
    {
        txn.commit().await?;
        return Ok(SubscriptionOutcome { subscription, charge: None });
    }
    let held = match code {
        Some(code) => {
            let customer = Some(&runner.rows.customer);
            let redemption =
                Redemption { code, coupon: coupon.as_ref(), customer, currency, now: txn.now(), may_know_why: true };
            Some(redemption.check()?)
        }
        None => None,
    };
    let outcome = runner.run(&mut txn, id, |machine, now| machine.set_coupon(held.clone(), now)).await?;
    txn.commit().await?;
    Ok(outcome)
}

#[boxed]
pub async fn purchase(
    db: &Db,
    caller: &Caller,
    id: &str,
    purchases: &[Purchase],
    when: Timing,
    key: Option<String>,
) -> Result<SubscriptionOutcome> {
    caller.require(Scope::SubscriptionWrite)?;
    let idempotency = Idempotency::new(caller, key, json!(["purchase", id, purchases, when]))?;
    if purchases.is_empty() {
        return Err(Error::invalid("purchases", "must not be empty"));
    }
    let (txn, sub) = caller.lock_record::<Subscription>(db, "id", id).await?;
    let write = async |txn: &mut StoreTxn| {
        let requested =
            requested::look_up(txn.conn(), caller, sub.store_id, &TermsRequest::default(), purchases).await?;
        let id = sub.id;
        let currency = sub.currency;
        let mut runner = Runner::of_subscription(txn, sub, requested.terms().collect()).await?;
        let buyer = Buyer {
            customer: &runner.rows.customer,
            currency,
            requested: &requested,
            tariffs: &runner.catalog.tariffs,
        };
        let lines = buyer.lines(purchases, txn.now())?;
        runner.run(txn, id, |machine, now| machine.purchase(lines.clone(), when, now)).await
    };
    idempotency.write_once(txn, write).await
}

/// Subscriptions to any price of a package.
pub fn to_package(package: Id<Package>) -> Filter<Subscription> {
    let prices = Filter::all().is(price::Column::PackageId, package);
    Filter::all().reached_from::<Price>(Column::PriceId, price::Column::Id, prices)
}

/// Does what is overdue on the subscription `id`, and then `action`. `request` names the prices that the action needs.
#[boxed]
async fn run_action(
    db: &Db,
    caller: &Caller,
    id: &str,
    idempotency: Idempotency,
    request: &TermsRequest,
    action: &(dyn Fn(&mut Machine<'_>, &RequestedPrices, Instant) -> Result<()> + Sync),
) -> Result<SubscriptionOutcome> {
    let (txn, sub) = caller.lock_record::<Subscription>(db, "id", id).await?;
    let write = async |txn: &mut StoreTxn| {
        let requested = requested::look_up(txn.conn(), caller, sub.store_id, request, &[]).await?;
        let id = sub.id;
        let mut runner = Runner::of_subscription(txn, sub, requested.terms().collect()).await?;
        runner.run(txn, id, |machine, now| action(machine, &requested, now)).await
    };
    idempotency.write_once(txn, write).await
}
