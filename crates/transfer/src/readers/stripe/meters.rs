//! Gives the products of Stripe's metered prices their meters, if `--meters` asks for that.

use std::collections::{BTreeMap, HashMap};

use billing::pricing::Fraction;
use entity::product::{Aggregation, Meter};
use serde_json::Value;

use super::{
    Reader,
    catalog::Uses,
    latest::{Entry, Provenance},
    price::Price,
};
use crate::{Options, Report, file::ProductRecord};

impl Reader {
    pub(super) fn add_meter(&mut self, object: &Value, place: &str, provenance: Provenance, _: &mut Report) {
        if let Some((id, formula)) = object["id"].as_str().zip(object["default_aggregation"]["formula"].as_str()) {
            self.meters.put(Entry::new(id, place, provenance, formula.to_owned()));
        }
    }

    fn meter_of(&self, price: &Entry<Price>, report: &mut Report) -> Option<Meter> {
        let (meter, legacy) = price.item.metering();
        let formula = match meter {
            Some(id) => self.meters.get(id).map(|meter| meter.item.as_str()),
            None => Some(legacy.unwrap_or("sum")),
        };
        let mut warn = |message: &str| report.warn(&price.place, format!("{} {message}", price.id));
        let aggregation = match formula {
            Some("sum") => Aggregation::Sum,
            Some("max") => Aggregation::Max,
            Some("last" | "last_during_period" | "last_ever") => Aggregation::Latest,
            Some("count") => {
                warn("counts events, so send them here without a value");
                Aggregation::Sum
            }
            _ => {
                warn("has a meter whose formula is unknown, so its usage is summed; import /v1/billing/meters too");
                Aggregation::Sum
            }
        };
        Some(Meter { aggregation, interval: price.item.interval().ok()?? })
    }

    /// Gives the code of the product that meters each metered price. That is the price's own product where one meter
    /// suits all of that product's prices, and otherwise a new product with the price's id as its code.
    pub(super) fn place_meters(
        &mut self,
        prices: &[Entry<Price>],
        uses: &Uses,
        options: &Options,
        report: &mut Report,
    ) -> HashMap<String, String> {
        let mut of_product: BTreeMap<&str, Vec<&Entry<Price>>> = BTreeMap::new();
        for price in prices {
            of_product.entry(&price.item.product).or_default().push(price);
        }
        let mut placed = HashMap::new();
        for (product, prices) in of_product {
            let (metered, licensed): (Vec<_>, Vec<_>) = prices.into_iter().partition(|price| price.item.is_metered());
            if !options.meters {
                for price in metered {
                    let fault = "is metered, but became a plan whose quantity carries over from period to period";
                    report
                        .warn(&price.place, format!("{} {fault}; pass --meters to charge for usage events", price.id));
                }
                continue;
            }
            let meters =
                Vec::from_iter(metered.into_iter().filter_map(|price| Some((price, self.meter_of(price, report)?))));
            let Some(&(first, shared)) = meters.first() else { continue };
            let agrees = |(price, meter): &(&Entry<Price>, Meter)| {
                *meter == shared
                    && price.item.metering() == first.item.metering()
                    && !uses.metered_together.contains(&price.id)
            };
            // An unmetered price can share the product only if it needs no plan, whose quantity would count as free
            // usage, and if its interval is no shorter than the meter's.
            let coexists = |price: &&Entry<Price>| {
                let interval = price.item.interval().ok().flatten();
                !price.needs_plan(uses)
                    && interval.is_none_or(|own| !Fraction::of_intervals(own, shared.interval).is_under_one())
            };
            if meters.iter().all(agrees) && licensed.iter().all(coexists) {
                if let Some(entry) = self.products.get_mut(product) {
                    entry.item.meter = Some(shared);
                }
                placed.extend(meters.iter().map(|(price, _)| (price.id.clone(), product.to_owned())));
                continue;
            }
            let name = self.products.get(product).and_then(|entry| entry.item.name.clone());
            for (price, meter) in meters {
                let record = ProductRecord { name: name.clone(), meter: Some(meter), ..ProductRecord::default() };
                let warning = format!(
                    "cannot share a meter with the other prices of {product}, so its usage goes to a product with its own id as the code"
                );
                self.products
                    .put(Entry::new(&price.id, &price.place, Provenance::OWN, record).warning_of(vec![warning]));
                placed.insert(price.id.clone(), price.id.clone());
            }
        }
        placed
    }
}
