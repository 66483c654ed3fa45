//! Rows as the records of a store file. A value that is its field's default is left out.

use std::collections::HashMap;

use entity::{
    Charge, Customer, Package, PackageItem, Price, PricePlan, Product, Store, Subscription,
    package::{Audience, Registration},
    price_plan::PricePlanStatus,
    value::{Decimal, Id, Metadata},
};
use serde_json::Value;

use super::file::{
    ChargeRecord, CustomerRecord, ItemRecord, PackageRecord, PlanRecord, PriceRecord, ProductRecord, StoreRecord,
    SubscriptionRecord,
};

pub type Codes<M> = HashMap<Id<M>, String>;

fn unless<T: PartialEq>(default: T, value: T) -> Option<T> {
    (value != default).then_some(value)
}

fn metadata<T: From<Value>>(metadata: &Option<Metadata>) -> Option<T> {
    metadata.as_ref().map(|metadata| metadata.value().into())
}

pub fn store(row: &Store) -> StoreRecord {
    StoreRecord {
        code: Some(row.code.clone()),
        name: Some(row.name.clone()),
        time_zone: Some(row.time_zone),
        grace_days: Some(row.grace_days),
        clock: row.clock,
        created_at: Some(row.created_at),
        updated_at: Some(row.updated_at),
        ..StoreRecord::default()
    }
}

pub fn product(row: &Product) -> ProductRecord {
    ProductRecord {
        code: Some(row.code.clone()),
        number: Some(row.number),
        name: Some(row.name.clone()),
        description: row.description.clone(),
        active: unless(true, row.active),
        metadata: metadata(&row.metadata),
        created_at: Some(row.created_at),
        updated_at: Some(row.updated_at),
        ..ProductRecord::default()
    }
}

/// Without its parent, items and prices.
pub fn package(row: &Package) -> PackageRecord {
    PackageRecord {
        code: Some(row.code.clone()),
        number: Some(row.number),
        name: Some(row.name.clone()),
        description: row.description.clone(),
        active: unless(true, row.active),
        audience: unless(Audience::User, row.audience),
        registration: unless(Registration::Online, row.registration),
        special_discount: unless(0, row.special_discount),
        minimum_charge: row.minimum_charge.clone(),
        priority: row.priority,
        expires_at: row.expires_at,
        metadata: metadata(&row.metadata),
        created_at: Some(row.created_at),
        updated_at: Some(row.updated_at),
        ..PackageRecord::default()
    }
}

pub fn item(row: PackageItem, products: &Codes<Product>) -> ItemRecord {
    let (product, quantity) = (products.get(&row.product_id).cloned(), unless(1, row.quantity));
    ItemRecord { product, variant: row.variant, size: row.size, quantity, ..ItemRecord::default() }
}

pub fn price(row: Price) -> PriceRecord {
    PriceRecord {
        code: Some(row.code),
        currency: Some(row.currency),
        amount: Some(row.amount),
        interval: row.interval,
        price_list: unless(row.currency.to_string(), row.price_list),
        active: unless(true, row.active),
        in_use: unless(false, row.in_use),
        metadata: metadata(&row.metadata),
        created_at: Some(row.created_at),
        updated_at: Some(row.updated_at),
        ..PriceRecord::default()
    }
}

pub fn plan(row: &PricePlan, products: &Codes<Product>, customers: &Codes<Customer>) -> PlanRecord {
    let row = row.clone();
    PlanRecord {
        code: Some(row.code),
        product: products.get(&row.product_id).cloned(),
        internal_name: row.internal_name,
        status: unless(PricePlanStatus::Active, row.status),
        plan_type: Some(row.plan_type),
        currency: Some(row.currency),
        amount: row.amount,
        tiers: unless(Vec::new(), row.tiers.0),
        block_size: row.block_size,
        percentage: row.percentage,
        free_units: unless(Decimal::zero(), row.free_units),
        billing_interval: row.billing_interval,
        show_price_per_interval: row.show_price_per_interval,
        apply_trial: unless(true, row.apply_trial),
        pay_in_advance: unless(true, row.pay_in_advance),
        pro_rata: unless(true, row.pro_rata),
        sales_channel: row.sales_channel,
        customer: row.customer_id.and_then(|id| customers.get(&id).cloned()),
        in_use: unless(false, row.in_use),
        charge_id: row.charge_id,
        product_set_option_id: row.product_set_option_id,
        checkout_link_ids: unless(Vec::new(), row.checkout_link_ids.0),
        metadata: metadata(&row.metadata),
        created_at: Some(row.created_at),
        updated_at: Some(row.updated_at),
        ..PlanRecord::default()
    }
}

pub fn customer(row: &Customer) -> CustomerRecord {
    CustomerRecord {
        code: Some(row.code.clone()),
        email: row.email.clone(),
        name: row.name.clone(),
        metadata: metadata(&row.metadata),
        created_at: Some(row.created_at),
        updated_at: Some(row.updated_at),
        ..CustomerRecord::default()
    }
}

/// Without its customer and charges.
pub fn subscription(row: &Subscription) -> SubscriptionRecord {
    let (row, has_no_terms) = (row.clone(), row.price_id.is_none() && row.items.is_empty());
    SubscriptionRecord {
        code: Some(row.code),
        price: row.price_code,
        quantity: unless(1, row.quantity),
        items: unless(Vec::new(), row.items.0),
        currency: has_no_terms.then_some(row.currency),
        interval: has_no_terms.then_some(row.interval),
        status: Some(row.status),
        managed: unless(false, row.managed),
        time_zone: Some(row.time_zone),
        billing_anchor: unless(row.current_period_start, row.billing_anchor),
        current_period_start: Some(row.current_period_start),
        current_period_end: Some(row.current_period_end),
        trial_end: row.trial_end,
        cancel_at_period_end: unless(false, row.cancel_at_period_end),
        canceled_at: row.canceled_at,
        pending_change: row.pending_change.map(|terms| Box::new(terms.0)),
        credit_balance: unless(Decimal::zero(), row.credit_balance).map(Box::new),
        ledger: row.ledger.map(|ledger| ledger.0),
        metadata: metadata(&row.metadata),
        created_at: Some(row.created_at),
        updated_at: Some(row.updated_at),
        ..SubscriptionRecord::default()
    }
}

pub fn charge(row: Charge) -> ChargeRecord {
    ChargeRecord {
        code: Some(row.code),
        reason: Some(row.reason),
        status: Some(row.status),
        payment_reference: row.payment_reference,
        created_at: Some(row.created_at),
        updated_at: Some(row.updated_at),
        bill: Some(row.bill.0),
        ..ChargeRecord::default()
    }
}
