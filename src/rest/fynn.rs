//! Fynn's dialect: price plans, paged by number, with amounts in minor units.

use base::error::Result;
use chrono::SecondsFormat;
use entity::{
    Kind, PricePlan, Product,
    price_plan::{Column, PricePlanStatus},
    product,
    value::{Decimal, Instant},
};
use schemars::JsonSchema;
use serde::Serialize;
use storage::{
    Filter,
    page::{List, Order},
};

use super::{
    Call, Endpoint, Failure, json, last_page,
    number::Number,
    params::{Param, Shape},
};

pub const PRICE_PLANS: Endpoint = Endpoint {
    path: "/price-plans",
    operation: "fynnPricePlans",
    summary: "Fynn: the price plans of the key's store, newest first",
    params: &[
        Param::PAGE,
        Param::new(
            "limit",
            Shape::Integer { least: 0, most: 100, default: Some(30) },
            "The size of a page; 0 gives the counts alone.",
        ),
        Param::new("status", Shape::Choice(&["active", "archived"]), "Archived plans are listed only when asked for."),
        Param::new("product", Shape::Text, "Only the plans of the product with this code."),
    ],
    answer: |call| Box::pin(price_plans(call)),
    envelope,
    schemas: |schemas| [schemas.subschema_for::<FynnPlans>(), schemas.subschema_for::<FynnError>()],
};

#[derive(Serialize, JsonSchema)]
struct FynnPlans {
    data: Vec<FynnPlan>,
    meta: FynnMeta,
}

#[derive(Serialize, JsonSchema)]
struct FynnMeta {
    pagination: FynnPagination,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct FynnPagination {
    total_items: i64,
    items_per_page: u32,
    current_page: u32,
    last_page: u64,
    page_total_items: usize,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct FynnPlan {
    id: String,
    internal_name: Option<String>,
    status: String,
    sales_channel: Option<String>,
    #[serde(rename = "type")]
    kind: String,
    apply_trial: bool,
    pay_in_advance: bool,
    pro_rata: bool,
    free_units: Number,
    billing_interval: Option<String>,
    show_price_per_interval: Option<String>,
    currency_code: &'static str,
    price: FynnPrice,
    custom: bool,
    charge: Option<String>,
    product_set_option: Option<String>,
    product: Option<String>,
    customer: Option<String>,
    in_use: bool,
    checkout_link_ids: Vec<String>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct FynnPrice {
    /// In minor units; 0 for a type that has tiers or a percentage instead.
    amount: Number,
    #[serde(skip_serializing_if = "Option::is_none")]
    tiers: Option<Vec<FynnTier>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    block_size: Option<Number>,
    #[serde(skip_serializing_if = "Option::is_none")]
    percentage: Option<Number>,
    created_at: String,
    updated_at: String,
    /// The store's code.
    tenant_id: String,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct FynnTier {
    up_to: Option<Number>,
    unit_amount: Number,
    flat_amount: Number,
}

async fn price_plans(call: &Call<'_>) -> Result<Vec<u8>> {
    call.caller.require_all_of(Kind::PricePlan)?;
    let store = call.own_store()?;
    let page = call.args.count("page");
    let limit = call.args.count("limit");

    let filter = (call.caller.visible::<PricePlan>())
        .is(Column::Status, call.args.get("status").unwrap_or(PricePlanStatus::Active))
        .when(call.args.text("product"), |all, code| {
            all.reached_from::<Product>(
                Column::ProductId,
                product::Column::Id,
                Filter::all().is(product::Column::Code, code),
            )
        });
    let (rows, total) =
        call.conn.numbered_page::<PricePlan>(&List::of_store(store.id, filter, Order::Newest), page, limit).await?;
    let products = call.conn.codes(store.id, rows.iter().map(|row| row.product_id).collect()).await?;
    let customers = call.conn.codes(store.id, rows.iter().filter_map(|row| row.customer_id).collect()).await?;
    let pagination = FynnPagination {
        total_items: total,
        items_per_page: limit,
        current_page: page,
        last_page: if limit == 0 { 1 } else { last_page(total, limit) },
        page_total_items: rows.len(),
    };
    let data = rows.into_iter().map(|row| FynnPlan {
        price: show_price(&row, &store.code),
        id: row.code,
        internal_name: row.internal_name,
        status: row.status.as_str().to_lowercase(),
        sales_channel: row.sales_channel,
        kind: row.plan_type.as_str().to_lowercase(),
        apply_trial: row.apply_trial,
        pay_in_advance: row.pay_in_advance,
        pro_rata: row.pro_rata,
        free_units: Number(row.free_units),
        billing_interval: row.billing_interval.map(|interval| interval.to_string()),
        show_price_per_interval: row.show_price_per_interval.map(|interval| interval.to_string()),
        currency_code: row.currency.code(),
        custom: row.customer_id.is_some(),
        charge: row.charge_id,
        product_set_option: row.product_set_option_id,
        product: products.get(&row.product_id).cloned(),
        customer: row.customer_id.and_then(|id| customers.get(&id).cloned()),
        in_use: row.in_use,
        checkout_link_ids: row.checkout_link_ids.0,
    });
    json(&FynnPlans { data: data.collect(), meta: FynnMeta { pagination } })
}

fn show_price(plan: &PricePlan, store: &str) -> FynnPrice {
    let minor = |amount: &Decimal| Number(amount.in_minor_units(plan.currency));
    let time = |at: Instant| at.utc().to_rfc3339_opts(SecondsFormat::Secs, false);
    let tiers = plan.tiers.iter().map(|tier| FynnTier {
        up_to: tier.up_to.clone().map(Number),
        unit_amount: minor(&tier.unit_amount),
        flat_amount: minor(&tier.flat_amount),
    });
    FynnPrice {
        amount: plan.amount.as_ref().map(minor).unwrap_or_default(),
        tiers: (!plan.tiers.is_empty()).then(|| tiers.collect()),
        block_size: plan.block_size.clone().map(Number),
        percentage: plan.percentage.clone().map(Number),
        created_at: time(plan.created_at),
        updated_at: time(plan.updated_at),
        tenant_id: store.to_owned(),
    }
}

/// Fynn documents no envelope for errors, so this is RFC 9457's.
#[derive(Serialize, JsonSchema)]
struct FynnError {
    #[serde(rename = "type")]
    kind: &'static str,
    title: &'static str,
    status: u16,
    detail: String,
    violations: Vec<FynnViolation>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct FynnViolation {
    property_path: String,
    message: String,
}

fn envelope(Failure { status, message, violations, .. }: Failure) -> Result<Vec<u8>> {
    let violations =
        violations.into_iter().map(|fault| FynnViolation { property_path: fault.field, message: fault.message });
    json(&FynnError {
        kind: "about:blank",
        title: "An error occurred",
        status,
        detail: message,
        violations: violations.collect(),
    })
}
