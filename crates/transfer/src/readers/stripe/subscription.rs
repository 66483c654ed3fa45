//! Converts a Stripe subscription to a mirror: a subscription that Pricebook records but does not bill. Whatever would
//! make Stripe's next charge differ from Pricebook's becomes an obstacle to adopting it.

use std::collections::HashSet;

use entity::{
    coupon::CouponDuration,
    subscription::{Item, SubscriptionStatus},
    value::Decimal,
};
use serde::Deserialize;
use serde_json::Value;

use super::{
    Reader,
    catalog::Uses,
    customer::Customer,
    discount::Discount,
    fields::{self, Unix},
    latest::{Entry, Provenance, Standing},
    price::Price,
    schedule::{Period, Schedule},
};
use crate::{
    Report,
    file::{Mirror, Origin, StoreFile, SubscriptionRecord},
    report::within,
};

/// The fields that change how much Stripe collects, or for whom, and that Pricebook cannot represent.
const OBSTACLES: &[&str] = &[
    "default_tax_rates",
    "tax_percent",
    "automatic_tax",
    "schedule",
    "billing_schedules",
    "pending_update",
    "billing_thresholds",
    "application_fee_percent",
    "transfer_data",
    "on_behalf_of",
];
const ITEM_OBSTACLES: &[&str] = &["discounts", "tax_rates", "billing_thresholds"];
/// The fields that change only how or when it is collected.
const WARNED_OF: &[&str] = &["collection_method", "pending_invoice_item_interval"];

#[derive(Deserialize)]
struct Fields {
    id: String,
    currency: Option<String>,
    created: Option<Unix>,
}

#[derive(Deserialize)]
struct Quantity {
    quantity: Option<i32>,
}

/// A subscription that waits for the other files, which may hold its prices, its customer and its coupon.
pub struct Pending {
    record: SubscriptionRecord,
    mirror: Mirror,
    currency: Option<String>,
    /// The id of each item's price, and its quantity.
    items: Vec<(String, Option<i32>)>,
    discounts: Vec<Discount>,
}

fn block_on(object: &Value, names: &[&str], has: &str, mirror: &mut Mirror) {
    for name in names.iter().filter(|name| fields::is_set(&object[**name])) {
        mirror.block(name, format!("{has} `{name}`, which Pricebook cannot represent"));
    }
}

impl Reader {
    pub(super) fn add_subscription(
        &mut self,
        object: &Value,
        place: &str,
        provenance: Provenance,
        report: &mut Report,
    ) {
        let Some(given) = fields::typed::<Fields>(object, place, report) else { return };
        let Some(schedule) = fields::typed::<Schedule>(object, place, report) else { return };
        let Some(mut period) = fields::typed::<Period>(object, place, report) else { return };
        let Some(customer) =
            self.reference("customer", &object["customer"], &format!("{place}.customer"), provenance, report)
        else {
            return report.error(&within(place, "customer"), "is required");
        };
        self.customers.put(Entry::new(&customer, place, Provenance::NAMED, Customer::default()));
        let (mut mirror, mut warnings) = (Mirror::new(Origin::Stripe), fields::unrepresented(object, WARNED_OF));
        block_on(object, OBSTACLES, "has", &mut mirror);
        if object["items"]["has_more"] == true {
            mirror.block("items", "has more items than the response lists (has_more)");
        }
        let ending = object["trial_settings"]["end_behavior"]["missing_payment_method"].as_str();
        if let Some(ending) = ending.filter(|ending| *ending != "create_invoice" && object["status"] == "trialing") {
            let fault =
                format!("has `trial_settings` that {ending} it if it has no payment method when its trial ends");
            if fields::is_set(&object["default_payment_method"]) || fields::is_set(&object["default_source"]) {
                warnings.push(fault);
            } else {
                mirror.block("trial_settings", fault);
            }
        }

        // In Stripe's oldest API versions, a subscription has one plan and no items.
        let listed = object["items"]["data"].as_array();
        let mut items = Vec::new();
        for (n, item) in listed.map_or(std::slice::from_ref(object), Vec::as_slice).iter().enumerate() {
            let place = if listed.is_some() { format!("{place}.items.data[{n}]") } else { place.to_owned() };
            block_on(item, if listed.is_some() { ITEM_OBSTACLES } else { &[] }, "has an item with", &mut mirror);
            let price = if item["price"].is_null() { &item["plan"] } else { &item["price"] };
            let Some(price) = self.reference("price", price, &place, provenance, report) else {
                return report.error(&place, "has no price");
            };
            items.push((price, fields::typed::<Quantity>(item, &place, report).and_then(|item| item.quantity)));
            // Since API version 2025-03-31 the period is on the items.
            if period.current_period_start.is_none() || period.current_period_end.is_none() {
                period = fields::typed(item, &place, report).unwrap_or(period);
            }
        }
        let mut record = SubscriptionRecord {
            customer: Some(customer),
            metadata: fields::metadata(object, fields::kept(object, &["description"]), &mut warnings).map(Box::new),
            created_at: given.created.map(|at| at.0),
            ..SubscriptionRecord::default()
        };
        mirror.cleared = fields::cleared(object, &["trial_end"]);
        let interval = items.first().and_then(|(price, _)| self.prices.get(price)?.item.interval().ok()?);
        mirror.unfit = match period.current_period_start.zip(period.current_period_end) {
            Some((start, end)) => {
                schedule.apply((start.0, end.0), interval, &mut record, &mut mirror, &mut warnings).err()
            }
            None => Some("it has no current_period_start and current_period_end, on itself or on its items".to_owned()),
        };
        let discounts = self.discounts_of(object, place, provenance, report);
        // Stripe never revives a canceled subscription, so an event that says otherwise is an old one.
        let is_canceled = |record: &SubscriptionRecord| record.status == Some(SubscriptionStatus::Canceled);
        if provenance.event_at.is_some()
            && !is_canceled(&record)
            && self.subscriptions.get(&given.id).is_some_and(|known| is_canceled(&known.item.record))
        {
            return;
        }
        let pending = Pending { record, mirror, currency: given.currency, items, discounts };
        let is_listed = |provenance: Provenance| provenance.standing == Standing::Own && provenance.event_at.is_none();
        let lost = self.subscriptions.put(Entry::new(&given.id, place, provenance, pending).warning_of(warnings));
        if let Some(lost) = lost.filter(|lost| is_listed(lost.provenance) && is_listed(provenance)) {
            report.warn(place, format!("{} is also the id of {}, which this replaces", given.id, lost.place));
        }
    }

    /// Older API versions give the first discount in full as `discount`, beside the ids of all in `discounts`.
    fn discounts_of(
        &mut self,
        object: &Value,
        place: &str,
        provenance: Provenance,
        report: &mut Report,
    ) -> Vec<Discount> {
        let first = Some(&object["discount"]).filter(|discount| fields::is_set(discount));
        let is_first = |discount: &&Value| {
            first.is_some_and(|first| {
                first["id"] == **discount || first["id"] == discount["id"] && !first["id"].is_null()
            })
        };
        let others = object["discounts"].as_array().into_iter().flatten().filter(|discount| !is_first(discount));
        let place = format!("{place}.discounts");
        first.into_iter().chain(others).map(|discount| self.discount(discount, &place, provenance, report)).collect()
    }

    pub(super) fn finish_subscriptions(&mut self, file: &mut StoreFile, uses: &mut Uses, report: &mut Report) {
        let awaited =
            HashSet::<String>::from_iter(self.invoice_items.entries.iter().filter_map(|item| item.item.clone()));
        for entry in self.subscriptions.take() {
            entry.warn(report);
            let Entry { id, place, item: mut pending, .. } = entry;
            if awaited.contains(&id)
                || pending.record.customer.as_ref().is_some_and(|customer| awaited.contains(customer))
            {
                pending.mirror.block("invoice_items", "has invoice items that Stripe will add to its next invoice");
            }
            self.resolve_items(&mut pending, uses);
            self.resolve_discount(&mut pending);
            let Pending { record, mirror, .. } = pending;
            file.subscriptions.push(SubscriptionRecord {
                code: Some(id),
                place,
                mirror: Some(Box::new(mirror)),
                ..record
            });
        }
    }

    /// The first item becomes the subscription's price if it is plain, and the others become plans. A price's quantity
    /// cannot be 0 as a plan's can, so such an item is passed over.
    fn resolve_items(&self, Pending { record, mirror, currency, items, .. }: &mut Pending, uses: &mut Uses) {
        let (mut plans, mut is_first, mut metered) = (Vec::new(), true, Vec::<(&String, &Price)>::new());
        record.quantity = Some(1);
        for (id, quantity) in &*items {
            let Some(Entry { item: price, .. }) = self.prices.get(id) else {
                mirror.unfit = Some(format!("its price {id} is in no file"));
                continue;
            };
            let currency = currency.get_or_insert_with(|| price.currency().to_owned());
            let code = price.code_in(currency);
            if code != *id {
                mirror.cure = Some(
                    "it is not in its price's default currency, so list the prices with expand[]=data.currency_options",
                );
            }
            // The response does not include usage, so a metered item defaults to a quantity of 0, and any other to 1.
            let quantity = quantity.unwrap_or(i32::from(!price.is_metered()));
            let is_whole = |size: &Decimal| size.to_i32().and_then(|size| quantity.checked_rem(size)) == Some(0);
            if price.rounds_down_to().is_some_and(|size| price.is_metered() || !is_whole(size)) {
                mirror
                    .block("transform_quantity", format!("has the price {id}, whose `transform_quantity` rounds down"));
            }
            if self.reused_ids.contains(id) {
                mirror.block("price", format!("has the price {id}, whose id stands for two different amounts"));
            }
            if price.metering().1 == Some("last_ever") {
                mirror.block("aggregate_usage", format!("has the price {id}, whose `aggregate_usage` is last_ever"));
            }
            if price.is_metered() {
                uses.metered_together.extend(
                    metered.iter().filter(|(_, other)| other.product == price.product).map(|(id, _)| (*id).clone()),
                );
                metered.push((id, price));
            }
            let is_plain = price.is_plain_in(currency);
            if is_first && is_plain && quantity != 0 {
                uses.as_price.insert(code.clone());
                record.price = Some(code);
                record.quantity = Some(quantity);
            } else {
                uses.as_plan.insert(code.clone());
                plans.push(Item { price_plan: code, quantity: quantity.into() });
            }
            is_first &= is_plain && quantity == 0;
        }
        record.items = Some(plans);
    }

    /// A subscription with no discount of its own has its customer's.
    fn resolve_discount(&mut self, Pending { record, mirror, items, discounts, .. }: &mut Pending) {
        let code = record.customer.as_deref().unwrap_or_default();
        let customer = self.customers.get(code).filter(|customer| customer.provenance.standing != Standing::Named);
        mirror.knows_customer = customer.is_some();
        if customer.is_some_and(|customer| customer.item.has_other_balance) {
            mirror.block("customer", "has a customer whose `balance` Stripe will add to the next invoice");
        }
        let mut is_inherited = false;
        if discounts.is_empty()
            && let Some(customer) = customer
            && let Some(discount) = &customer.item.discount
        {
            discounts.push(discount.clone());
            is_inherited = true;
        }
        let redeemed = match self.sole_discount(discounts) {
            Ok(Some(redeemed)) => redeemed,
            Ok(None) => return,
            Err(fault) => return mirror.block("discounts", fault),
        };
        let products =
            HashSet::<_>::from_iter(items.iter().filter_map(|(id, _)| Some(&self.prices.get(id)?.item.product)));
        let fault = match self.coupons.get(&redeemed.coupon).map(|coupon| &coupon.item) {
            Some(Err(_)) => Some("which was skipped"),
            _ if self.reused_ids.contains(&redeemed.coupon) => Some("whose id stands for two different discounts"),
            Some(Ok(coupon)) if coupon.products.is_none() && products.len() > 1 => {
                Some("which may be for only some of its products; list the coupons with expand[]=data.applies_to")
            }
            Some(Ok(coupon)) if is_inherited && coupon.duration == Some(CouponDuration::Once) => {
                Some("which is its customer's, for whichever invoice comes first")
            }
            _ => None,
        };
        if let Some(fault) = fault {
            return mirror.block("discounts", format!("has the coupon {}, {fault}", redeemed.coupon));
        }
        if let Some(customer) = self.customers.get_mut(code) {
            customer.item.record.redeemed_coupons.get_or_insert_default().push(redeemed.coupon.clone());
        }
        mirror.discount = Some(redeemed);
    }
}
