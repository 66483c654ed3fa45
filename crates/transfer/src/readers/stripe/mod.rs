//! Reads Stripe's products, prices, coupons, customers and subscriptions, in any number of files.

mod catalog;
mod coupon;
mod customer;
mod discount;
mod documents;
mod fields;
mod latest;
mod meters;
mod price;
mod schedule;
mod subscription;

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use self::{
    latest::{Latest, Provenance},
    subscription::Pending,
};
use super::Options;
use crate::{
    Report,
    file::{CouponRecord, ProductRecord, StoreFile},
};

pub use self::{
    documents::{holds_objects, split_lines},
    fields::major_units,
};

/// Collects the objects of all Stripe files, so that references between the files can be resolved in `finish`.
#[derive(Default)]
pub struct Reader {
    products: Latest<ProductRecord>,
    prices: Latest<price::Price>,
    /// The formula of each of Stripe's meters.
    meters: Latest<String>,
    /// Each coupon, or the reason why Pricebook cannot hold it.
    coupons: Latest<Result<CouponRecord, String>>,
    discounts: Latest<discount::Discount>,
    customers: Latest<customer::Customer>,
    /// Whose next invoice each invoice item waits for: a subscription's id, or else a customer's. `None` once it is billed.
    invoice_items: Latest<Option<String>>,
    subscriptions: Latest<Pending>,
    /// The ids of the prices and coupons that were deleted and made again with other terms. Subscribers keep the old terms.
    reused_ids: BTreeSet<String>,
    /// For each type of object, the latest file that had `has_more: true`, or `None` once a last page has been seen.
    /// `finish` warns about the files that remain.
    unfinished: BTreeMap<String, Option<String>>,
    /// For each type of object that is not imported, the place of the first and the number of them.
    ignored: BTreeMap<String, (String, usize)>,
    /// How many objects of a type that is imported have been seen.
    found: usize,
}

impl Reader {
    /// Adds an object of one of Stripe's types. Returns false if that type is not imported.
    fn add(&mut self, kind: &str, object: &Value, place: &str, provenance: Provenance, report: &mut Report) -> bool {
        let add = match kind {
            "product" => Self::add_product,
            "price" | "plan" => Self::add_price,
            "billing.meter" => Self::add_meter,
            "coupon" => Self::add_coupon,
            "discount" => Self::add_discount,
            "customer" => Self::add_customer,
            "invoiceitem" => Self::add_invoice_item,
            "subscription" => Self::add_subscription,
            _ => return false,
        };
        self.found += 1;
        add(self, object, place, provenance, report);
        true
    }

    /// The id in a field that holds either an id or, where the request expanded it, the object, which is then added.
    fn reference(
        &mut self,
        kind: &str,
        field: &Value,
        place: &str,
        provenance: Provenance,
        report: &mut Report,
    ) -> Option<String> {
        if field.is_object() {
            self.add(kind, field, place, provenance.nested(), report);
        }
        Some(field.as_str().or(field["id"].as_str())?.to_owned())
    }

    pub fn finish(mut self, options: &Options, report: &mut Report) -> StoreFile {
        let mut file = StoreFile::partial();
        let mut uses = catalog::Uses::default();
        self.finish_coupons(&mut file, report);
        self.finish_subscriptions(&mut file, &mut uses, report);
        self.finish_customers(&mut file, report);
        self.finish_catalog(&mut file, &uses, options, report);
        for (kind, name) in self.unfinished.iter().filter_map(|(kind, name)| Some((kind, name.as_ref()?))) {
            report.warn(name, format!("has_more is true, and no later page of {kind}s was given; some are missing"));
        }
        for (kind, (place, count)) in &self.ignored {
            report.warn(place, format!("is a Stripe {kind:?}, which is not imported ({count} in all)"));
        }
        file
    }
}
