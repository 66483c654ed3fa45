//! Does one batch of what is due in a store: boundaries and other timers, usage charges and thresholds.

use std::collections::HashMap;

use base::{
    boxed,
    error::{Error, Result},
};
use billing::account::{Account, AccountRows};
use entity::{
    Customer, EventType, Row, StoreId, Subscription, UsageWindow, subscription::Column, usage_window, value::Id,
};
use sea_orm::sea_query::Order;
use serde_json::json;
use storage::{Db, Filter, StoreTxn};

use super::{
    journal::{self, Journal},
    runner::AccountCatalog,
};

/// A batch holds the store's lock, so it is kept to a fraction of a second.
const BATCH_ROWS: usize = 256;
const BATCH_CHARGES: usize = 1024;
const STEPS_AT_A_TIME: usize = 128;
const RETRY_SECONDS: i64 = 60 * 60;

/// Says whether there was any work. With `only`, the work of other customers is left.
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
    txn.commit().await.map(|_| has_work)
}

/// The accounts of the subscriptions and usage windows that have been due longest, and whether anything is due.
async fn due_accounts(txn: &mut StoreTxn, only: Option<&[Id<Customer>]>) -> Result<(Vec<AccountRows>, bool)> {
    let (conn, store) = (txn.conn(), txn.store_id());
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

    let (mut ids, mut subscriptions) = (Vec::new(), HashMap::<_, Vec<_>>::new());
    for row in &rows {
        // Decoded one by one, so that a damaged row fails alone.
        match Subscription::decode(row, 0) {
            Ok(sub) => {
                ids.push(sub.customer_id);
                subscriptions.entry(sub.customer_id).or_default().push(sub);
            }
            Err(cause) => {
                postpone(txn, row.try_get_by("id")?, &row.try_get_by::<String, _>("code")?, &cause.into()).await?
            }
        }
    }
    for row in &windows {
        ids.push(row.try_get_by_index(0)?);
    }
    let customers = txn.conn().by_ids::<Customer>(store, &ids, &Filter::all()).await?;
    let mut customers: HashMap<_, _> = customers.into_iter().map(|customer| (customer.id, customer)).collect();
    let account = |id| Some(AccountRows::of(customers.remove(id)?, subscriptions.remove(id).unwrap_or_default()));
    Ok((ids.iter().filter_map(account).collect(), !rows.is_empty() || !windows.is_empty()))
}

async fn advance(txn: &mut StoreTxn, accounts: &[AccountRows], catalog: &AccountCatalog) -> Result<()> {
    let mut journal = Journal::default();
    for rows in accounts {
        let advanced =
            Account::new(rows.clone(), catalog.inputs(), journal::new_charge_code).and_then(|mut account| {
                account.advance(txn.now(), STEPS_AT_A_TIME + rows.subscriptions.len())?;
                Ok(account.finish())
            });
        match advanced {
            Ok(finished) => drop(journal.record(txn, rows, finished).await?),
            // Without usage, a customer's subscriptions can renew apart, so that one which cannot holds up no other.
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

fn retry_time(txn: &StoreTxn) -> Option<entity::value::Instant> {
    Some(txn.now().plus_seconds(RETRY_SECONDS)).filter(|retry| *retry > txn.now())
}

async fn postpone_account(txn: &mut StoreTxn, rows: &AccountRows, cause: &Error) -> Result<()> {
    let now = txn.now();
    let has_due_window = |sub: &Subscription| {
        rows.windows
            .iter()
            .any(|window| window.subscription_id == Some(sub.id) && window.due_at.is_some_and(|due| due <= now))
    };
    for sub in rows.subscriptions.iter().filter(|sub| sub.due_at.is_some_and(|due| due <= now) || has_due_window(sub)) {
        postpone(txn, sub.id, &sub.code, cause).await?;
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
