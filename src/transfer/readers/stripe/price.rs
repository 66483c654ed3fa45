//! Converts a Stripe price, or a legacy Stripe plan, to a Pricebook price or price plan.

use entity::{
    price_plan::{PricePlanStatus, PricePlanType, Tier},
    value::{Currency, Decimal, Instant, Interval},
};
use serde::Deserialize;

use super::{Expandable, Product, Reader, Unix, metadata, warn_of};
use crate::transfer::{
    Report,
    file::{PlanRecord, PriceRecord, StoreFile},
    readers::vendor::Extra,
    spelling,
};

#[derive(Deserialize)]
pub struct Price {
    pub id: String,
    product: Option<Expandable<Product>>,
    active: Option<bool>,
    currency: Currency,
    #[serde(alias = "amount")]
    unit_amount: Option<Decimal>,
    #[serde(alias = "amount_decimal")]
    unit_amount_decimal: Option<Decimal>,
    billing_scheme: Option<String>,
    tiers: Option<Vec<StripeTier>>,
    tiers_mode: Option<String>,
    #[serde(alias = "transform_usage")]
    transform_quantity: Option<Transform>,
    recurring: Option<Recurring>,
    // A legacy plan has these three fields at the top level, instead of under `recurring`.
    interval: Option<String>,
    interval_count: Option<i64>,
    usage_type: Option<String>,
    created: Option<Unix>,
    metadata: Option<Extra>,
    #[serde(flatten)]
    rest: Extra,
}

#[derive(Deserialize)]
struct Recurring {
    interval: String,
    interval_count: Option<i64>,
    usage_type: Option<String>,
    #[serde(flatten)]
    rest: Extra,
}

#[derive(Deserialize)]
struct Transform {
    divide_by: Decimal,
    round: String,
}

#[derive(Deserialize)]
struct StripeTier {
    up_to: Option<Decimal>,
    #[serde(alias = "amount")]
    unit_amount: Option<Decimal>,
    unit_amount_decimal: Option<Decimal>,
    flat_amount: Option<Decimal>,
    flat_amount_decimal: Option<Decimal>,
}

impl Price {
    /// Converts minor units to major units (1999 to 19.99 USD), preferring the `exact` decimal field to the `whole`
    /// one. Stripe's minor units follow ISO 4217 except for three currencies.
    fn major(&self, exact: &Option<Decimal>, whole: &Option<Decimal>) -> Option<Decimal> {
        let digits = match self.currency.code() {
            "UGX" | "ISK" => 2,
            "MGA" => 0,
            _ => self.currency.digits(),
        };
        exact.as_ref().or(whole.as_ref()).map(|minor| minor.shifted(-i64::from(digits)))
    }

    fn amount(&self) -> Option<Decimal> {
        self.major(&self.unit_amount_decimal, &self.unit_amount)
    }

    fn is_tiered(&self) -> bool {
        self.billing_scheme.as_deref() == Some("tiered") || self.tiers_mode.is_some()
    }

    pub fn is_metered(&self) -> bool {
        self.recurring.as_ref().map_or(&self.usage_type, |recurring| &recurring.usage_type).as_deref()
            == Some("metered")
    }

    /// Whether this can be a package price. A tiered, metered, per-block or sub-cent price needs a price plan instead.
    pub fn is_plain(&self) -> bool {
        let sub_cent = self.amount().is_some_and(|amount| amount.decimals() > self.currency.digits());
        !(self.is_tiered() || self.is_metered() || sub_cent || self.transform_quantity.is_some())
    }

    fn interval(&self) -> Result<Option<Interval>, String> {
        match &self.recurring {
            Some(recurring) => spelling::interval(&recurring.interval, recurring.interval_count),
            None => spelling::interval(self.interval.as_deref().unwrap_or_default(), self.interval_count),
        }
    }
}

/// The most complete copy of a Stripe price seen so far, and whether to import it as a price, a price plan or both.
pub struct Known {
    pub price: Price,
    product: Option<String>,
    place: String,
    /// Whether this copy came from a list of prices, rather than from inside a subscription.
    listed: bool,
    pub as_price: bool,
    pub as_plan: bool,
}

impl Reader {
    /// Remembers a price. If it was seen before, a copy that includes its tiers is preferred, and then a copy from a
    /// list of prices over one inside a subscription.
    pub(super) fn price(&mut self, mut price: Price, listed: bool, place: &str, report: &mut Report) -> &mut Known {
        let product = price.product.take().map(|product| self.product(product, place, report));
        let id = price.id.clone();
        let new = Known { price, product, place: place.to_owned(), listed, as_price: false, as_plan: false };
        let rank = |known: &Known| (known.price.tiers.is_some(), known.listed);
        let best = match self.prices.remove(&id) {
            Some(old) if rank(&old) >= rank(&new) => old,
            Some(old) => Known { as_price: old.as_price, as_plan: old.as_plan, ..new },
            None => new,
        };
        self.prices.entry(id).or_insert(best)
    }
}

impl Known {
    pub fn order(&self) -> (Option<Instant>, &str) {
        (self.price.created.map(|at| at.0), &self.price.id)
    }

    /// Adds the price to `file` as a package price, a price plan or both.
    pub fn add_to(self, file: &mut StoreFile, report: &mut Report) {
        let Self { price, product, place, .. } = self;
        let id = &price.id;
        let created_at = price.created.map(|at| at.0);
        warn_of(&price.rest, &["custom_unit_amount", "currency_options", "trial_period_days"], id, &place, report);
        if let Some(recurring) = &price.recurring {
            warn_of(&recurring.rest, &["trial_period_days"], id, &place, report);
        }
        let Some(product) = report.parsed(&place, "product", product.ok_or_else(|| "is required".to_owned())) else {
            return;
        };
        let Some(interval) = report.parsed(&place, "recurring", price.interval()) else { return };
        if price.amount().is_none() && !price.is_tiered() {
            return report.warn(&place, format!("{id} has no fixed amount, so it was not imported"));
        }
        if price.is_plain() && self.as_price {
            file.prices.push(PriceRecord {
                code: Some(id.clone()),
                currency: Some(price.currency),
                amount: price.amount(),
                interval,
                active: price.active,
                metadata: metadata(price.metadata.clone(), &price.rest, &["nickname", "lookup_key"]),
                created_at,
                package: product.clone(),
                place: place.clone(),
                ..PriceRecord::default()
            });
        }
        if price.is_plain() && !self.as_plan {
            return;
        }
        let mut plan = PlanRecord {
            code: Some(id.clone()),
            product: Some(product),
            internal_name: price.rest.get("nickname").and_then(|name| name.as_str()).map(str::to_owned),
            status: price.active.map(|active| if active { PricePlanStatus::Active } else { PricePlanStatus::Archived }),
            plan_type: Some(PricePlanType::PerUnit),
            currency: Some(price.currency),
            amount: price.amount(),
            billing_interval: interval,
            // Metered usage is charged in full at the end of the period, so it is neither paid in advance nor prorated.
            pay_in_advance: Some(!price.is_metered()),
            pro_rata: Some(!price.is_metered()),
            metadata: metadata(price.metadata.clone(), &price.rest, &["lookup_key"]),
            created_at,
            place,
            ..PlanRecord::default()
        };
        if price.is_tiered() {
            let Some(tiers) = &price.tiers else {
                let message =
                    format!("{id} is tiered, but its tiers are missing; list the prices with expand[]=data.tiers");
                return file.missing_plans.push((plan.place, id.clone(), message));
            };
            let tier = |tier: &StripeTier| Tier {
                up_to: tier.up_to.clone(),
                unit_amount: price.major(&tier.unit_amount_decimal, &tier.unit_amount).unwrap_or_default(),
                flat_amount: price.major(&tier.flat_amount_decimal, &tier.flat_amount).unwrap_or_default(),
            };
            let kind = match price.tiers_mode.as_deref() {
                Some("graduated") => PricePlanType::Tiered,
                Some("volume") => PricePlanType::Volume,
                _ => {
                    return report.error(
                        &plan.place,
                        format!("{id} is tiered, but `tiers_mode` is neither graduated nor volume"),
                    );
                }
            };
            plan.plan_type = Some(kind);
            plan.amount = None;
            plan.tiers = Some(tiers.iter().map(tier).collect());
        } else if let Some(Transform { divide_by, round }) = &price.transform_quantity {
            if round != "up" {
                report.warn(
                    &plan.place,
                    format!("{id} has `transform_quantity` rounding down, but a BLOCK plan charges each started block"),
                );
            }
            plan.plan_type = Some(PricePlanType::Block);
            plan.block_size = Some(divide_by.clone());
        }
        file.price_plans.push(plan);
    }
}
