//! Converts Stripe's products, and assembles the catalog once it is known what the subscriptions need of it.

use std::collections::HashSet;

use base::check::{DESCRIPTION_CHARS, NAME_CHARS};
use entity::value::Decimal;
use serde::Deserialize;
use serde_json::Value;

use super::{
    Reader,
    fields::{self, Unix},
    latest::{Entry, Provenance, Standing},
};
use crate::{
    Options, Report,
    file::{ItemRecord, PackageRecord, ProductRecord, StoreFile},
};

#[derive(Deserialize)]
struct Product {
    id: String,
    active: Option<bool>,
    #[serde(default)]
    deleted: bool,
    created: Option<Unix>,
    updated: Option<Unix>,
}

/// What the subscriptions need of the catalog.
#[derive(Default)]
pub struct Uses {
    /// The codes of the plain prices that are some subscription's price, and of those that are an item of one.
    pub as_price: HashSet<String>,
    pub as_plan: HashSet<String>,
    /// The ids of the metered prices that share a subscription with another metered price of their product.
    pub metered_together: HashSet<String>,
}

impl Reader {
    pub(super) fn add_product(&mut self, object: &Value, place: &str, provenance: Provenance, report: &mut Report) {
        let Some(product) = fields::typed::<Product>(object, place, report) else { return };
        let mut warnings = fields::unrepresented(object, &["tax_code"]);
        let kept = fields::kept(object, &["images", "marketing_features", "unit_label", "url"]);
        let record = ProductRecord {
            name: fields::text(object, "name", NAME_CHARS, &mut warnings),
            description: fields::text(object, "description", DESCRIPTION_CHARS, &mut warnings),
            active: if product.deleted { Some(false) } else { product.active },
            metadata: fields::metadata(object, kept, &mut warnings),
            created_at: product.created.map(|at| at.0),
            updated_at: product.updated.map(|at| at.0),
            cleared: fields::cleared(object, &["description"]),
            ..ProductRecord::default()
        };
        self.products.put(Entry::new(&product.id, place, provenance, record).warning_of(warnings));
        if let Some(price) = object["default_price"].as_object() {
            let mut price = price.clone();
            price.entry("product").or_insert(product.id.into());
            self.add_price(&price.into(), &format!("{place}.default_price"), provenance.nested(), report);
        }
        if let Some(price) = object["default_price"]["id"].as_str().and_then(|id| self.prices.get_mut(id)) {
            price.item.is_offered = true;
        }
    }

    /// Each of Stripe's products becomes both a product and a package that holds it, under the same code.
    pub(super) fn finish_catalog(&mut self, file: &mut StoreFile, uses: &Uses, options: &Options, report: &mut Report) {
        let mut prices = self.prices.take();
        prices.sort_by(|a, b| (a.item.created_at(), &a.id).cmp(&(b.item.created_at(), &b.id)));
        let metered = self.place_meters(&prices, uses, options, report);
        for price in prices {
            price.warn(report);
            if metered.get(&price.id) == Some(&price.id) {
                // Its usage has moved to a product of its own, and the coupons of the old product go with it.
                for coupon in &mut file.coupons {
                    if let Some(products) = &mut coupon.products
                        && products.contains(&price.item.product)
                    {
                        products.push(price.id.clone());
                    }
                }
            }
            price.add_to(file, uses, metered.get(&price.id).map(String::as_str), report);
        }
        let products = self.products.take();
        let unnamed = products.iter().filter(|product| product.provenance.standing == Standing::Named).count();
        if unnamed > 0 {
            report.warn(
                "Stripe",
                format!("{unnamed} products are referred to but in no file; a new one is named by its id"),
            );
        }
        for product in products {
            product.warn(report);
            let is_only_a_meter = metered.get(&product.id) == Some(&product.id);
            let record = ProductRecord { code: Some(product.id), place: product.place, ..product.item };
            let ProductRecord {
                code,
                name,
                description,
                active,
                metadata,
                created_at,
                updated_at,
                place,
                cleared,
                meter,
                ..
            } = record.clone();
            file.products.push(record);
            if is_only_a_meter {
                continue;
            }
            // An item's limit defaults to 1, but Stripe charges for usage from the first unit.
            let limit = if meter.is_some() { Some(Decimal::zero()) } else { None };
            let item = ItemRecord { product: code.clone(), limit, ..ItemRecord::default() };
            file.packages.push(PackageRecord {
                code,
                name,
                description,
                active,
                metadata,
                created_at,
                updated_at,
                items: Some(vec![item]),
                place,
                cleared,
                initial_items: true,
                ..PackageRecord::default()
            });
        }
    }
}
