//! A price plan in a store file.

use entity::{
    Customer, PricePlan, Product,
    price_plan::{PricePlanStatus, PricePlanType, Tier},
    value::{Currency, Decimal, Instant, Interval, Json},
};
use serde_json::Value;

use super::{
    overlay::Overlay,
    record::{Codes, metadata_value, record, unless},
};

record!(PlanRecord {
    code: String,
    product: String,
    internal_name: String,
    status: PricePlanStatus,
    #[serde(rename = "type")]
    plan_type: PricePlanType,
    currency: Currency,
    amount: Decimal,
    block_size: Decimal,
    percentage: Decimal,
    free_units: Decimal,
    billing_interval: Interval,
    show_price_per_interval: Interval,
    apply_trial: bool,
    pay_in_advance: bool,
    pro_rata: bool,
    metered: bool,
    sales_channel: String,
    customer: String,
    in_use: bool,
    successor: String,
    superseded_at: Instant,
    charge_id: String,
    product_set_option_id: String,
    checkout_link_ids: Vec<String>,
    metadata: Value,
    created_at: Instant,
    updated_at: Instant,
    tiers: Vec<Tier>,
} unwritten {
    /// The record's location in its file, for error messages.
    place: String,
    /// The fields that a partial record gives as empty.
    cleared: Vec<&'static str>,
});

impl PlanRecord {
    pub fn from_row(row: PricePlan, products: &Codes<Product>, customers: &Codes<Customer>) -> Self {
        let PricePlan {
            store_id: _,
            id: _,
            code,
            product_id,
            internal_name,
            status,
            plan_type,
            currency,
            amount,
            tiers,
            block_size,
            percentage,
            free_units,
            billing_interval,
            show_price_per_interval,
            apply_trial,
            pay_in_advance,
            pro_rata,
            metered,
            sales_channel,
            customer_id,
            in_use,
            successor,
            superseded_at,
            charge_id,
            product_set_option_id,
            checkout_link_ids,
            metadata,
            created_at,
            updated_at,
        } = row;
        let default = PricePlan::default();
        Self {
            code: Some(code),
            product: products.get(&product_id).cloned(),
            internal_name,
            status: unless(default.status, status),
            plan_type: Some(plan_type),
            currency: Some(currency),
            amount,
            tiers: unless(Vec::new(), tiers.0),
            block_size,
            percentage,
            free_units: unless(default.free_units, free_units),
            billing_interval,
            show_price_per_interval,
            apply_trial: unless(default.apply_trial, apply_trial),
            pay_in_advance: unless(default.pay_in_advance, pay_in_advance),
            pro_rata: unless(default.pro_rata, pro_rata),
            metered: unless(default.metered, metered),
            sales_channel,
            customer: customer_id.and_then(|id| customers.get(&id).cloned()),
            in_use: in_use.then_some(true),
            successor,
            superseded_at,
            charge_id,
            product_set_option_id,
            checkout_link_ids: unless(Vec::new(), checkout_link_ids.0),
            metadata: metadata_value(metadata),
            created_at: Some(created_at),
            updated_at: Some(updated_at),
            place: String::new(),
            cleared: Vec::new(),
        }
    }

    /// Copies the fields onto `row`. The importer itself sets the code, the product, the customer and the timestamps.
    pub fn apply(self, row: &mut PricePlan, overlay: &mut Overlay) {
        let Self {
            code: _,
            product: _,
            internal_name,
            status,
            plan_type,
            currency,
            amount,
            block_size,
            percentage,
            free_units,
            billing_interval,
            show_price_per_interval,
            apply_trial,
            pay_in_advance,
            pro_rata,
            metered,
            sales_channel,
            customer: _,
            in_use,
            successor,
            superseded_at,
            charge_id,
            product_set_option_id,
            checkout_link_ids,
            metadata,
            created_at: _,
            updated_at: _,
            tiers,
            place: _,
            cleared,
        } = self;
        overlay.cleared = cleared;
        let default = PricePlan::default();
        overlay.required("type", &mut row.plan_type, plan_type);
        overlay.required("currency", &mut row.currency, currency);
        // Every format describes a plan's pricing in full, so these are replaced even by a partial record.
        row.amount = amount;
        row.block_size = block_size;
        row.percentage = percentage;
        row.tiers = Json(tiers.unwrap_or_default());
        row.billing_interval = billing_interval;
        overlay.clearable("nickname", &mut row.internal_name, internal_name);
        // A superseded row stays superseded and retired if the file names no successor.
        if successor.is_some() || row.successor.is_none() {
            overlay.value(&mut row.status, status, default.status);
        }
        overlay.value(&mut row.free_units, free_units, default.free_units);
        overlay.optional(&mut row.show_price_per_interval, show_price_per_interval);
        overlay.value(&mut row.apply_trial, apply_trial, default.apply_trial);
        overlay.value(&mut row.pay_in_advance, pay_in_advance, default.pay_in_advance);
        overlay.value(&mut row.pro_rata, pro_rata, default.pro_rata);
        overlay.value(&mut row.metered, metered, default.metered);
        overlay.optional(&mut row.sales_channel, sales_channel);
        row.in_use |= in_use.unwrap_or(false) || successor.is_some();
        if successor.is_some() {
            row.successor = successor;
            row.superseded_at = superseded_at;
        }
        if row.successor.is_some() {
            overlay.need("supersededAt", row.superseded_at);
        }
        overlay.optional(&mut row.charge_id, charge_id);
        overlay.optional(&mut row.product_set_option_id, product_set_option_id);
        overlay.value(&mut row.checkout_link_ids.0, checkout_link_ids, Vec::new());
        overlay.metadata(&mut row.metadata, metadata);
    }
}
