//! Does one batch of what is due in a store: boundaries and other timers, usage charges and thresholds.

use std::collections::HashMap;

use base::{
    boxed,
    error::{Error, Result},
};
use billing::account::{Account, AccountRows, Finished};
use entity::{
    Customer, EventType, Row, StoreId, Subscription, UsageWindow,
    subscription::Column,
    usage_window,
    value::{Id, Instant},
};
use sea_orm::sea_query::Order;
use serde_json::json;
use storage::{Db, Filter, StoreTxn};

use super::{
    charge_status::new_charge_code,
    journal::{self, Journal},
    runner::AccountCatalog,
};

/// A batch holds the store's lock, so it is kept to a fraction of a second.
const BATCH_ROWS: usize = 256;
const BATCH_CHARGES: usize = 1024;
const STEPS_AT_A_TIME: usize = 128;
const RETRY_SECONDS: i64 = 60 * 60;

/// Does one batch of due work, and returns whether there was any. If `only` is given, other customers are skipped.
#[boxed]
pub async fn run_batch(db: &Db, store: StoreId, only: Option<&[Id<Customer>]>) -> Result<bool> {
    let Some(mut txn) = StoreTxn::begin(db, store, journal::SCHEDULER).await? else { return Ok(false) };

    let (mut accounts, has_work) = due_accounts(&mut txn, only).await?;
    if !accounts.is_empty() {
        match AccountCatalog::load(&mut txn, &mut accounts, Vec::new()).await {
            Ok(catalog) => advance(&mut txn, &accounts, &catalog).await?,
            // A damaged row must fail only its own customer.
            Err(Error::Internal(_)) => advance_one_by_one(&mut txn, accounts).await?,
            Err(other) => return Err(other),
        }
    }
    txn.commit().await?;
    Ok(has_work)
}

/// The accounts of the subscriptions and usage windows that have been due longest, and whether anything is due.
async fn due_accounts(txn: &mut StoreTxn, only: Option<&[Id<Customer>]>) -> Result<(Vec<AccountRows>, bool)> {
    let conn = txn.conn();
    let store = txn.store_id();
    let due = Filter::all()
        .at_most(Column::DueAt, txn.now())
        .when(only, |due, ids| due.among(Column::CustomerId, ids.to_vec()));
    let mut select = conn.select::<Subscription>(Some(store), &due);
    select.order_by(Column::DueAt, Order::Asc).order_by(Column::Id, Order::Asc);
    let rows = conn.query(conn.limited(&select, BATCH_ROWS)).await?;
    let due = Filter::all()
        .at_most(usage_window::Column::DueAt, txn.now())
        .when(only, |due, ids| due.among(usage_window::Column::CustomerId, ids.to_vec()));
    let mut select = conn.from::<UsageWindow>(Some(store), &due);
    select.column(usage_window::Column::CustomerId).order_by(usage_window::Column::DueAt, Order::Asc);
    let windows = conn.query(conn.limited(&select, BATCH_ROWS)).await?;

    let mut ids = Vec::new();
    let mut subscriptions: HashMap<_, Vec<_>> = HashMap::new();
    for row in &rows {
        // Decoded one by one, so that a damaged row fails alone.
        match Subscription::decode(row, 0) {
            Ok(sub) => {
                ids.push(sub.customer_id);
                subscriptions.entry(sub.customer_id).or_default().push(sub);
            }
            Err(cause) => {
                let id = row.try_get_by("id")?;
                let code: String = row.try_get_by("code")?;
                postpone(txn, id, &code, &cause.into()).await?;
            }
        }
    }
    for row in &windows {
        ids.push(row.try_get_by_index(0)?);
    }
    let customers = txn.conn().by_ids::<Customer>(store, &ids, &Filter::all()).await?;
    let mut customers: HashMap<_, _> = customers.into_iter().map(|customer| (customer.id, customer)).collect();
    let mut accounts = Vec::new();
    for id in &ids {
        // An id may be listed several times. Removing its customer makes sure that it gets one account.
        if let Some(customer) = customers.remove(id) {
            accounts.push(AccountRows::of(customer, subscriptions.remove(id).unwrap_or_default()));
        }
    }
    let has_work = !rows.is_empty() || !windows.is_empty();
    Ok((accounts, has_work))
}

async fn advance(txn: &mut StoreTxn, accounts: &[AccountRows], catalog: &AccountCatalog) -> Result<()> {
    let mut journal = Journal::default();
    for rows in accounts {
        match run_timers(rows, catalog, txn.now()) {
            Ok(finished) => {
                journal.record(txn, rows, finished).await?;
            }
            // If the customer has no usage windows, their subscriptions can renew separately. Try each alone, so that
            // the one which fails does not hold up the others.
            Err(_) if rows.subscriptions.len() > 1 && rows.windows.is_empty() => {
                journal.write(txn, &catalog.tariffs).await?;
                journal = Journal::default();
                for sub in &rows.subscriptions {
                    let customer = txn.conn().by_id(sub.store_id, sub.customer_id).await?;
                    let alone = |customer| AccountRows { customer, subscriptions: vec![sub.clone()], ..rows.clone() };
                    let alone = Vec::from_iter(customer.map(alone));
                    Box::pin(advance(txn, &alone, catalog)).await?;
                }
            }
            Err(cause) => postpone_account(txn, rows, &cause).await?,
        }
        if journal.charges.len() >= BATCH_CHARGES {
            break;
        }
    }
    journal.write(txn, &catalog.tariffs).await
}

fn run_timers(rows: &AccountRows, catalog: &AccountCatalog, now: Instant) -> Result<Finished> {
    let mut account = Account::new(rows.clone(), catalog.inputs(), new_charge_code)?;
    account.advance(now, STEPS_AT_A_TIME + rows.subscriptions.len())?;
    Ok(account.finish())
}

async fn advance_one_by_one(txn: &mut StoreTxn, accounts: Vec<AccountRows>) -> Result<()> {
    for rows in accounts {
        let mut alone = [AccountRows::of(rows.customer, rows.subscriptions)];
        match AccountCatalog::load(txn, &mut alone, Vec::new()).await {
            Ok(catalog) => advance(txn, &alone, &catalog).await?,
            Err(cause @ Error::Internal(_)) => postpone_account(txn, &alone[0], &cause).await?,
            Err(other) => return Err(other),
        }
    }
    Ok(())
}

/// An hour from now, or `None` if the store's clock is at the last instant that can be stored.
fn retry_time(txn: &StoreTxn) -> Option<Instant> {
    let retry_at = txn.now().plus_seconds(RETRY_SECONDS);
    if retry_at > txn.now() { Some(retry_at) } else { None }
}

async fn postpone_account(txn: &mut StoreTxn, rows: &AccountRows, cause: &Error) -> Result<()> {
    let now = txn.now();
    let is_due = |due_at: Option<Instant>| due_at.is_some_and(|due_at| due_at <= now);
    for sub in &rows.subscriptions {
        let has_due_window =
            rows.windows.iter().any(|window| window.subscription_id == Some(sub.id) && is_due(window.due_at));
        if is_due(sub.due_at) || has_due_window {
            postpone(txn, sub.id, &sub.code, cause).await?;
        }
    }
    let due =
        Filter::all().is(usage_window::Column::CustomerId, rows.customer.id).at_most(usage_window::Column::DueAt, now);
    txn.set_where::<UsageWindow>(&due, usage_window::Column::DueAt, retry_time(txn)).await
}

/// Reports a subscription that cannot be renewed, and puts off its next try for an hour.
async fn postpone(txn: &mut StoreTxn, id: Id<Subscription>, code: &str, cause: &Error) -> Result<()> {
    tracing::error!(store = txn.store.code, subscription = code, %cause, "could not renew a subscription");
    let reason = if matches!(cause, Error::Refused(_)) { cause.to_string() } else { "see the server's log".to_owned() };
    let retry_at = retry_time(txn);
    txn.emit(id, EventType::SubscriptionRenewalFailed, json!({ "code": code, "reason": reason, "retryAt": retry_at }));
    txn.set(id, Column::DueAt, retry_at).await
}
