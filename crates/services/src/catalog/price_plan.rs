//! Validation rules for price plans, and the choice of which of a product's plans applies.

use base::{
    check::{Check, Patch},
    error::{Error, Result},
};
use billing::pricing::Pricing;
use entity::{
    Customer, EventType, Kind, Price, PricePlan, Product, StoreId,
    api_key::Scope,
    price_plan::{Column, PricePlanStatus},
    value::{Currency, Decimal, Id, Interval},
};
use storage::{Db, Filter, StoreTxn};

use super::{
    meters::{self, Written},
    price,
};
use crate::{
    access::Caller,
    records::edit::{self, EditEvents, Editable},
};

/// The fields that cannot change once a subscription has used the plan.
const TERMS: &[&str] = &[
    "productId",
    "customerId",
    "type",
    "currency",
    "amount",
    "tiers",
    "blockSize",
    "percentage",
    "freeUnits",
    "billingInterval",
    "applyTrial",
    "payInAdvance",
    "proRata",
    "metered",
];

impl Editable for PricePlan {
    const SCOPE: Scope = Scope::PricePlanWrite;
    const EVENTS: EditEvents = EditEvents {
        created: EventType::PricePlanCreated,
        updated: EventType::PricePlanUpdated,
        deleted: EventType::PricePlanDeleted,
    };

    fn with_id(store_id: StoreId, id: Id<Self>) -> Self {
        Self { store_id, id, ..Self::default() }
    }

    fn check(&mut self, old: Option<&Self>, check: &mut Check) {
        normalize_numbers(self);
        check.keep(Pricing::of_plan(self));
        if self.metered && self.tiers.last().is_some_and(|tier| tier.up_to.is_some()) {
            let field = format!("tiers.{}.upTo", self.tiers.len() - 1);
            check.invalid(field, "must be left out in a metered plan's last tier, because usage has no upper bound");
        }
        check.label("internalName", self.internal_name.as_deref());
        check.label("salesChannel", self.sales_channel.as_deref());
        check.label("chargeId", self.charge_id.as_deref());
        check.label("productSetOptionId", self.product_set_option_id.as_deref());
        check.count("checkoutLinkIds", self.checkout_link_ids.len());
        for (n, link) in self.checkout_link_ids.iter().enumerate() {
            check.label(format_args!("checkoutLinkIds.{n}"), Some(link));
        }
        check.metadata(self.metadata.as_ref());
        if let Some(old) = old.filter(|old| old.in_use) {
            edit::check_frozen(check, old, self, TERMS);
        }
    }

    async fn check_links(&self, _old: Option<&Self>, txn: &StoreTxn, _check: &mut Check) -> Result<()> {
        match self.customer_id {
            Some(customer) if txn.conn().by_id(self.store_id, customer).await?.is_none() => {
                Err(Error::not_found("customerId", Kind::Customer))
            }
            _ => Ok(()),
        }
    }

    async fn after_write(&self, _old: Option<&Self>, txn: &mut StoreTxn) -> Result<()> {
        let plans = if self.metered { std::slice::from_ref(&self.code) } else { &[] };
        meters::verify(txn, Written { kind: Kind::PricePlan, code: &self.code, field: "billingInterval", plans }).await
    }

    async fn before_delete(&self, txn: &mut StoreTxn) -> Result<()> {
        price::refuse_if_in_use(self.in_use, Kind::PricePlan, &self.code)?;
        let prices: Vec<Price> = txn.conn().all(self.store_id, &price::with_usage_plans()).await?;
        let listing = prices.iter().filter(|price| price.usage_plans.contains(&self.code)).map(|price| price.id);
        let listing = Filter::all().among(entity::price::Column::Id, Vec::from_iter(listing));
        edit::refuse_if_used::<Price>(txn, listing, "lists it").await
    }
}

/// Pads amounts to at least the currency's digits (5 USD becomes 5.00), and strips trailing zeros from quantities.
fn normalize_numbers(plan: &mut PricePlan) {
    let digits = plan.currency.digits();
    let pad_amount = |amount: &mut Decimal| *amount = amount.padded(digits);
    let trim_quantity = |quantity: &mut Decimal| *quantity = quantity.padded(0);
    trim_quantity(&mut plan.free_units);
    if let Some(amount) = &mut plan.amount {
        pad_amount(amount);
    }
    if let Some(block_size) = &mut plan.block_size {
        trim_quantity(block_size);
    }
    if let Some(percentage) = &mut plan.percentage {
        trim_quantity(percentage);
    }
    for tier in plan.tiers.iter_mut() {
        pad_amount(&mut tier.unit_amount);
        pad_amount(&mut tier.flat_amount);
        if let Some(up_to) = &mut tier.up_to {
            trim_quantity(up_to);
        }
    }
}

pub async fn create(db: &Db, caller: &Caller, product_id: &str, patch: impl Patch<PricePlan>) -> Result<PricePlan> {
    caller.require(PricePlan::SCOPE)?;
    let (mut txn, product) = caller.lock_record::<Product>(db, "productId", product_id).await?;
    let plan = edit::add(&mut txn, |_| {}, OfProduct { product: &product, patch }).await?;
    txn.commit().await?;
    Ok(plan)
}

/// Applies `patch`, and then ties the plan to `product`.
struct OfProduct<'a, P> {
    product: &'a Product,
    patch: P,
}

impl<P: Patch<PricePlan>> Patch<PricePlan> for OfProduct<'_, P> {
    fn apply(self, plan: &mut PricePlan, check: &mut Check) {
        self.patch.apply(plan, check);
        set_product(plan, self.product);
    }
}

/// Ties the plan to its product. A metered plan that names no interval takes the interval of the product's meter.
pub fn set_product(plan: &mut PricePlan, product: &Product) {
    plan.product_id = product.id;
    if plan.metered && plan.billing_interval.is_none() {
        plan.billing_interval = product.meter().map(|meter| meter.interval);
    }
}

/// Filters for the plans that could apply, in order of preference: the customer's own plans, the sales channel's, then
/// the general ones. The plan chosen is the newest match of the first filter that matches any.
pub fn candidates(
    currency: Currency,
    interval: Option<Interval>,
    channel: Option<&str>,
    customer: Option<Id<Customer>>,
    metered: bool,
) -> Vec<Filter<PricePlan>> {
    let active = Filter::all()
        .is(Column::Metered, metered)
        .is(Column::Status, PricePlanStatus::Active)
        .is(Column::Currency, currency)
        .maybe(Column::BillingInterval, interval);
    let mut filters = Vec::new();
    if let Some(customer) = customer {
        let own = active.clone().is(Column::CustomerId, customer);
        if let Some(channel) = channel {
            filters.push(own.clone().is(Column::SalesChannel, channel));
        }
        filters.push(own.clone().null(Column::SalesChannel, true));
        // A customer's own plan is preferred to every shared plan, even if it is for a different sales channel.
        filters.push(own);
    }
    let shared = active.null(Column::CustomerId, true);
    if let Some(channel) = channel {
        filters.push(shared.clone().is(Column::SalesChannel, channel));
    }
    filters.push(shared.null(Column::SalesChannel, true));
    filters
}
