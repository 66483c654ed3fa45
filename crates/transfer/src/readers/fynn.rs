//! Reads a saved response of Fynn's list of price plans.

use entity::{
    price_plan::{PricePlanStatus, PricePlanType, Tier},
    value::{Currency, Decimal, Instant, Interval},
};
use serde::{
    Deserialize, Deserializer,
    de::{DeserializeOwned, Error},
};
use serde_json::Value;

use super::{
    Document, Options,
    vendor::{Extra, name_store, warn_of_extra, without_repeats},
};
use crate::{
    Report,
    file::{CustomerRecord, PlanRecord, ProductRecord, StoreFile},
    report::within,
};

#[derive(PartialEq, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Plan {
    id: String,
    internal_name: Option<String>,
    status: Option<PricePlanStatus>,
    #[serde(default, deserialize_with = "plain")]
    sales_channel: Option<String>,
    #[serde(rename = "type")]
    plan_type: PricePlanType,
    apply_trial: Option<bool>,
    pay_in_advance: Option<bool>,
    pro_rata: Option<bool>,
    #[serde(default, deserialize_with = "plain")]
    free_units: Option<Decimal>,
    billing_interval: Option<Interval>,
    show_price_per_interval: Option<Interval>,
    #[serde(default, deserialize_with = "plain")]
    currency_code: Option<Currency>,
    price: Price,
    custom: Option<bool>,
    charge: Option<String>,
    product_set_option: Option<String>,
    #[serde(default, deserialize_with = "plain")]
    product: Option<String>,
    #[serde(default, deserialize_with = "plain")]
    customer: Option<String>,
    in_use: Option<bool>,
    checkout_link_ids: Option<Vec<String>>,
    #[serde(flatten)]
    extra: Extra,
}

#[derive(PartialEq, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Price {
    amount: Option<Decimal>,
    tiers: Option<Vec<Tier>>,
    block_size: Option<Decimal>,
    percentage: Option<Decimal>,
    created_at: Option<Instant>,
    updated_at: Option<Instant>,
    tenant_id: Option<String>,
    #[serde(flatten)]
    extra: Extra,
}

/// Deserializes a field for which Fynn may write `{}` instead of null, or a whole object instead of its id.
fn plain<'de, D: Deserializer<'de>, T: DeserializeOwned>(deserializer: D) -> Result<Option<T>, D::Error> {
    let value = match Value::deserialize(deserializer)? {
        Value::Object(members) if members.is_empty() => Value::Null,
        Value::Object(members) if members.contains_key("id") => members["id"].clone(),
        other => other,
    };
    serde_json::from_value(value).map_err(D::Error::custom)
}

pub fn read(document: &Document<'_>, options: &Options, report: &mut Report) -> StoreFile {
    let mut file = StoreFile::partial();
    let plans = document.members.records::<Plan>(document.name, "data", report);
    // The response is newest first. Add the plans oldest first, because Pricebook lists records with equal timestamps
    // in the reverse of the order in which they were added.
    for (place, plan) in without_repeats(plans, |plan| plan.id.clone(), report).into_iter().rev() {
        let price = plan.price;
        name_store(&mut file, price.tenant_id, &place, report);
        warn_of_extra(&plan.extra, &place, report);
        warn_of_extra(&price.extra, &within(&place, "price"), report);
        if plan.custom == Some(true) && plan.customer.is_none() {
            report.error(&within(&place, "customer"), "is required for a custom plan, which would otherwise be public");
        }
        let Some(currency) = report.parsed(&place, "currencyCode", options.currency_or_flag(plan.currency_code)) else {
            continue;
        };
        let major = |minor: Decimal| minor.in_major_units(currency);
        let tier =
            |tier: Tier| Tier { unit_amount: major(tier.unit_amount), flat_amount: major(tier.flat_amount), ..tier };
        let has_amount =
            matches!(plan.plan_type, PricePlanType::FlatFee | PricePlanType::PerUnit | PricePlanType::Block);
        if let Some(code) = plan.product.clone() {
            file.products.push(ProductRecord { code: Some(code), place: place.clone(), ..ProductRecord::default() });
        }
        if let Some(code) = plan.customer.clone() {
            file.customers.push(CustomerRecord { code: Some(code), place: place.clone(), ..CustomerRecord::default() });
        }
        file.price_plans.push(PlanRecord {
            code: Some(plan.id),
            product: plan.product,
            internal_name: plan.internal_name,
            status: plan.status,
            plan_type: Some(plan.plan_type),
            currency: Some(currency),
            amount: price.amount.filter(|amount| has_amount || !amount.is_zero()).map(major),
            tiers: price.tiers.map(|tiers| tiers.into_iter().map(tier).collect()),
            block_size: price.block_size,
            percentage: price.percentage,
            free_units: plan.free_units,
            billing_interval: plan.billing_interval.or(options.interval),
            show_price_per_interval: plan.show_price_per_interval,
            apply_trial: plan.apply_trial,
            pay_in_advance: plan.pay_in_advance,
            metered: None,
            successor: None,
            superseded_at: None,
            pro_rata: plan.pro_rata,
            sales_channel: plan.sales_channel,
            customer: plan.customer,
            in_use: plan.in_use,
            charge_id: plan.charge,
            product_set_option_id: plan.product_set_option,
            checkout_link_ids: plan.checkout_link_ids,
            metadata: None,
            created_at: price.created_at,
            updated_at: price.updated_at,
            place,
            cleared: Vec::new(),
        });
    }
    file
}
