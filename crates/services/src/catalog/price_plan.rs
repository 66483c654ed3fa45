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
    value::{Currency, Id, Interval},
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
        edit::refuse_if_used::<Price>(
            txn,
            Filter::all().among(entity::price::Column::Id, Vec::from_iter(listing)),
            "lists it",
        )
        .await
    }
}

/// Pads amounts to at least the currency's digits (5 USD becomes 5.00), and strips trailing zeros from quantities.
fn normalize_numbers(plan: &mut PricePlan) {
    let digits = plan.currency.digits();
    let mut amounts = Vec::from_iter(&mut plan.amount);
    let mut quantities = vec![&mut plan.free_units];
    quantities.extend(plan.block_size.iter_mut().chain(&mut plan.percentage));
    for tier in plan.tiers.iter_mut() {
        amounts.extend([&mut tier.unit_amount, &mut tier.flat_amount]);
        quantities.extend(&mut tier.up_to);
    }
    amounts.into_iter().for_each(|amount| *amount = amount.padded(digits));
    quantities.into_iter().for_each(|quantity| *quantity = quantity.padded(0));
}

pub async fn create(db: &Db, caller: &Caller, product_id: &str, patch: impl Patch<PricePlan>) -> Result<PricePlan> {
    caller.require(PricePlan::SCOPE)?;
    let (mut txn, product) = caller.lock_record::<Product>(db, "productId", product_id).await?;
    let plan = edit::add(&mut txn, |_| {}, OfProduct(&product, patch)).await?;
    txn.commit().await.map(|_| plan)
}

struct OfProduct<'a, P>(&'a Product, P);

impl<P: Patch<PricePlan>> Patch<PricePlan> for OfProduct<'_, P> {
    fn apply(self, plan: &mut PricePlan, check: &mut Check) {
        self.1.apply(plan, check);
        set_product(plan, self.0);
    }
}

/// A metered plan that names no interval takes its meter's.
pub fn set_product(plan: &mut PricePlan, product: &Product) {
    plan.product_id = product.id;
    let of_meter = product.meter().filter(|_| plan.metered).map(|meter| meter.interval);
    plan.billing_interval = plan.billing_interval.or(of_meter);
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
    let of_owner = |owner: Filter<PricePlan>| {
        let of_channel = channel.map(|channel| owner.clone().is(Column::SalesChannel, channel));
        of_channel.into_iter().chain([owner.null(Column::SalesChannel, true)])
    };
    let own = customer.map(|id| active.clone().is(Column::CustomerId, id));
    // A customer's own plan is preferred to every shared plan, even if it is for a different sales channel.
    let own = own.into_iter().flat_map(|own| of_owner(own.clone()).chain([own]));
    own.chain(of_owner(active.null(Column::CustomerId, true))).collect()
}
