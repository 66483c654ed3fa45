//! Validation rules for price plans, and the choice of which of a product's plans applies.

use entity::{
    Customer, EventType, Kind, PricePlan, Product, StoreId,
    api_key::Scope,
    price_plan::{Column, PricePlanStatus},
    value::{Currency, Id, Interval},
};

use super::price;
use crate::{
    access::Caller,
    check::{Check, Patch},
    db::{Db, Filter, StoreTxn},
    error::{Error, Result},
    pricing::Pricing,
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

    async fn before_delete(&self, _txn: &mut StoreTxn) -> Result<()> {
        price::refuse_if_in_use(self.in_use, Kind::PricePlan, &self.code)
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
    let set_parent = |plan: &mut PricePlan, product: Id<Product>| plan.product_id = product;
    edit::create_under(db, caller, ("productId", product_id), set_parent, patch).await
}

/// Filters for the plans that could apply, in order of preference: the customer's own plans, the sales channel's, then
/// the general ones. The plan chosen is the newest match of the first filter that matches any.
pub fn candidates(
    currency: Currency,
    interval: Option<Interval>,
    channel: Option<&str>,
    customer: Option<Id<Customer>>,
) -> Vec<Filter> {
    let active = Filter::all()
        .is(Column::Status, PricePlanStatus::Active)
        .is(Column::Currency, currency)
        .maybe(Column::BillingInterval, interval);
    let of_owner = |owner: Filter| {
        let of_channel = channel.map(|channel| owner.clone().is(Column::SalesChannel, channel));
        of_channel.into_iter().chain([owner.null(Column::SalesChannel, true)])
    };
    let own = customer.map(|id| active.clone().is(Column::CustomerId, id));
    // A customer's own plan is preferred to every shared plan, even if it is for a different sales channel.
    let own = own.into_iter().flat_map(|own| of_owner(own.clone()).chain([own]));
    own.chain(of_owner(active.null(Column::CustomerId, true))).collect()
}
