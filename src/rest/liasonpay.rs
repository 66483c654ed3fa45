//! LiasonPay's API: packages and subscriptions, paged by cursor. Its id fields hold Pricebook's codes.

use std::{collections::BTreeMap, sync::Arc};

use base::error::{Error, Reason, Result};
use entity::{
    Kind, Package, Price, Store, Subscription, package, price,
    subscription::{self, SubscriptionStatus},
};
use schemars::JsonSchema;
use serde::Serialize;
use services::access::Visible;
use storage::{
    Column,
    page::{DEFAULT_SIZE, LARGEST_SIZE, List, Order, WHOLE_STORE, Window},
};

use super::{
    Call, Endpoint, Failure, json,
    number::Number,
    params::{Param, Shape},
};

const STORE: Param = Param::new("store_id", Shape::RequiredText, "The store's code.");
const LIMIT: Param = Param::new(
    "limit",
    Shape::Integer { least: 1, most: LARGEST_SIZE as i32, default: Some(DEFAULT_SIZE as i32) },
    "The size of a page.",
);
const CURSOR: Param = Param::new("cursor", Shape::Cursor, "The `next_cursor` of the page before.");

pub const PACKAGES: Endpoint = Endpoint {
    path: "/api/v1/packages/get",
    operation: "liasonpayPackages",
    summary: "LiasonPay: a store's packages with their prices, newest first",
    params: &[STORE, Param::new("package_id", Shape::Text, "Only the package with this code."), LIMIT, CURSOR],
    answer: |call| Box::pin(packages(call)),
    envelope,
    schemas: |schemas| [schemas.subschema_for::<Answer<LiasonPackage>>(), schemas.subschema_for::<LiasonError>()],
};

pub const SUBSCRIPTIONS: Endpoint = Endpoint {
    path: "/api/v1/subscription/get",
    operation: "liasonpaySubscriptions",
    summary: "LiasonPay: a store's subscriptions, newest first",
    params: &[
        STORE,
        Param::new("subscription_id", Shape::Text, "Only the subscription with this code."),
        LIMIT,
        CURSOR,
    ],
    answer: |call| Box::pin(subscriptions(call)),
    envelope,
    schemas: |schemas| [schemas.subschema_for::<Answer<LiasonSubscription>>(), schemas.subschema_for::<LiasonError>()],
};

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "{T}Page")]
struct Answer<T> {
    status: bool,
    message: &'static str,
    data: Vec<T>,
    meta: LiasonMeta,
}

#[derive(Serialize, JsonSchema)]
struct LiasonMeta {
    has_more: bool,
    next_cursor: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct LiasonPackage {
    package_id: String,
    store_id: String,
    name: String,
    description: Option<String>,
    active: bool,
    prices: Vec<LiasonPrice>,
    created_at: String,
    updated_at: String,
}

#[derive(Serialize, JsonSchema)]
struct LiasonPrice {
    price_id: String,
    package_id: String,
    currency: String,
    amount: Number,
    /// Null for a one-time price.
    interval: Option<String>,
    interval_count: Option<u16>,
    active: bool,
}

#[derive(Serialize, JsonSchema)]
struct LiasonSubscription {
    subscription_id: String,
    store_id: String,
    customer_id: String,
    /// Null for a subscription with items alone.
    price_id: Option<String>,
    status: String,
    current_period_start: String,
    current_period_end: String,
    cancel_at_period_end: bool,
    canceled_at: Option<String>,
    created_at: String,
    updated_at: String,
}

/// Reads one page of the store's records. `only` names the query parameter that selects a single record by its code.
async fn page<M: Visible>(
    call: &Call<'_>,
    code_column: Column<M>,
    only: &str,
) -> Result<(Store, Vec<Arc<M>>, LiasonMeta)> {
    let code = call.args.text("store_id").unwrap_or_default();
    let store = match &call.caller.store {
        Some(own) => (own.code == code).then(|| Store::clone(own)),
        None => call.conn.store_by_code(code).await?,
    };
    let store = store.ok_or_else(|| Error::refused(Reason::NotFound, "store_id", "Store not found"))?;
    let filter = call.caller.visible::<M>().maybe(code_column, call.args.text(only));
    let list = List::of_store(store.id, filter, Order::Newest);
    let after = call.args.text("cursor").map(|cursor| list.read_cursor(WHOLE_STORE, "cursor", cursor));
    let after = after.transpose().map_err(|_| Error::invalid("cursor", "is not a `next_cursor` of this list"))?;
    let page = call.conn.page::<M>(&list, &Window::first(call.args.count("limit") as usize, after)).await?;
    let next_cursor = match page.rows.last() {
        Some(last) if page.more => Some(list.cursor(WHOLE_STORE, &**last)),
        _ => None,
    };
    Ok((store, page.rows, LiasonMeta { has_more: page.more, next_cursor }))
}

async fn packages(call: &Call<'_>) -> Result<Vec<u8>> {
    call.require_catalog()?;
    let (store, rows, meta) = page::<Package>(call, package::Column::Code, "package_id").await?;
    let of_these = call.caller.visible::<Price>().among(price::Column::PackageId, rows.iter().map(|row| row.id));
    let mut prices = call.conn.grouped(store.id, &of_these, |price: &Price| price.package_id).await?;
    let show_price = |package: &Package, price: Price| LiasonPrice {
        price_id: price.code,
        package_id: package.code.clone(),
        currency: price.currency.code().to_lowercase(),
        amount: Number(price.amount),
        interval: price.interval.map(|interval| interval.unit().as_str().to_lowercase()),
        interval_count: price.interval.map(|interval| interval.count()),
        active: price.active,
    };
    let data = rows.iter().map(|row| LiasonPackage {
        package_id: row.code.clone(),
        store_id: store.code.clone(),
        name: row.name.clone(),
        description: row.description.clone(),
        active: row.active,
        prices: prices.remove(&row.id).into_iter().flatten().map(|price| show_price(row, price)).collect(),
        created_at: row.created_at.to_string(),
        updated_at: row.updated_at.to_string(),
    });
    json(&Answer { status: true, message: "Packages retrieved successfully", data: data.collect(), meta })
}

async fn subscriptions(call: &Call<'_>) -> Result<Vec<u8>> {
    call.caller.require_some_of(Kind::Subscription)?;
    let (store, rows, meta) = page::<Subscription>(call, subscription::Column::Code, "subscription_id").await?;
    let customers = call.conn.codes(store.id, rows.iter().map(|row| row.customer_id).collect()).await?;
    // If an imported subscription's price is not in the store, the import keeps the price's id in the metadata.
    let kept_price =
        |row: &Subscription| Some(row.metadata.as_ref()?.value()["liasonpay"]["price_id"].as_str()?.to_owned());
    let data = rows.iter().map(|row| LiasonSubscription {
        subscription_id: row.code.clone(),
        store_id: store.code.clone(),
        customer_id: customers.get(&row.customer_id).cloned().unwrap_or_default(),
        price_id: row.price_code.clone().or_else(|| if row.managed { None } else { kept_price(row) }),
        status: status_name(row.status),
        current_period_start: row.current_period_start.to_string(),
        current_period_end: row.current_period_end.to_string(),
        cancel_at_period_end: row.cancel_at_period_end,
        canceled_at: row.canceled_at.map(|at| at.to_string()),
        created_at: row.created_at.to_string(),
        updated_at: row.updated_at.to_string(),
    });
    json(&Answer { status: true, message: "Subscriptions retrieved successfully", data: data.collect(), meta })
}

#[derive(Serialize, JsonSchema)]
struct LiasonError {
    status: bool,
    message: String,
    data: LiasonErrorData,
}

#[derive(Serialize, JsonSchema)]
struct LiasonErrorData {
    error_code: &'static str,
    /// Messages by parameter.
    #[serde(skip_serializing_if = "Option::is_none")]
    errors: Option<BTreeMap<String, Vec<String>>>,
    /// In seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    retry_after: Option<u64>,
}

fn envelope(failure: Failure) -> Result<Vec<u8>> {
    let error_code = match failure.status {
        401 | 403 => "authentication_error",
        404 => "resource_not_found",
        422 => "validation_error",
        429 => "rate_limit_exceeded",
        _ => "server_error",
    };
    let data = LiasonErrorData {
        error_code,
        errors: (failure.status == 422).then(|| failure.by_field()),
        retry_after: failure.retry_after,
    };
    let message = if failure.status == 401 { "Invalid API key provided".to_owned() } else { failure.message };
    json(&LiasonError { status: false, message, data })
}

/// This dialect has no word for a subscription that waits for its first payment or is paused, so it gets the nearest one.
fn status_name(status: SubscriptionStatus) -> String {
    let nearest = if matches!(status, SubscriptionStatus::Incomplete | SubscriptionStatus::Paused) {
        SubscriptionStatus::Unpaid
    } else {
        status
    };
    nearest.as_str().to_lowercase()
}
