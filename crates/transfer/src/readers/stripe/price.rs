//! Converts a Stripe price, or a legacy Stripe plan, to a price or price plan in each of its currencies.

use std::collections::BTreeMap;

use base::check::NAME_CHARS;
use entity::{
    price_plan::{PricePlanStatus, PricePlanType, Tier},
    value::{Currency, Decimal, Instant, Interval},
};
use serde::Deserialize;
use serde_json::Value;

use super::{
    Reader,
    catalog::Uses,
    fields::{self, Unix, major_units},
    latest::{Entry, Provenance, Standing},
};
use crate::{
    Report,
    file::{PlanRecord, PriceRecord, ProductRecord, StoreFile},
    report::within,
    spelling,
};

pub struct Price {
    terms: Terms,
    /// What it costs in its default currency.
    amounts: Amounts,
    recurring: Recurring,
    pub product: String,
    /// Whether it is for sale in its own right, and not known only from inside a subscription.
    pub is_offered: bool,
    nickname: Option<String>,
    price_metadata: Option<Value>,
    plan_metadata: Option<Value>,
    cleared: Vec<&'static str>,
}

#[derive(Deserialize)]
struct Terms {
    id: String,
    active: Option<bool>,
    #[serde(default)]
    deleted: bool,
    currency: String,
    currency_options: Option<BTreeMap<String, Amounts>>,
    billing_scheme: Option<String>,
    tiers_mode: Option<String>,
    #[serde(alias = "transform_usage")]
    transform_quantity: Option<Transform>,
    created: Option<Unix>,
}

#[derive(Deserialize)]
struct Amounts {
    #[serde(alias = "amount")]
    unit_amount: Option<Decimal>,
    #[serde(alias = "amount_decimal")]
    unit_amount_decimal: Option<Decimal>,
    tiers: Option<Vec<StripeTier>>,
}

#[derive(Deserialize)]
struct Recurring {
    interval: Option<String>,
    interval_count: Option<i64>,
    usage_type: Option<String>,
    aggregate_usage: Option<String>,
    meter: Option<String>,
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

/// Prefers the `exact` decimal field to the `whole` one.
fn major(exact: &Option<Decimal>, whole: &Option<Decimal>, currency: Currency) -> Option<Decimal> {
    exact.as_ref().or(whole.as_ref()).map(|minor| major_units(minor, currency))
}

impl Amounts {
    fn amount(&self, currency: Currency) -> Option<Decimal> {
        major(&self.unit_amount_decimal, &self.unit_amount, currency)
    }
}

impl Price {
    pub fn created_at(&self) -> Option<Instant> {
        self.terms.created.map(|at| at.0)
    }

    pub fn currency(&self) -> &str {
        &self.terms.currency
    }

    fn is_tiered(&self) -> bool {
        self.terms.billing_scheme.as_deref() == Some("tiered") || self.terms.tiers_mode.is_some()
    }

    pub fn is_metered(&self) -> bool {
        self.recurring.usage_type.as_deref() == Some("metered")
    }

    /// The id of its meter, and the aggregation that prices had before there were meters.
    pub fn metering(&self) -> (Option<&str>, Option<&str>) {
        (self.recurring.meter.as_deref(), self.recurring.aggregate_usage.as_deref())
    }

    pub fn interval(&self) -> Result<Option<Interval>, String> {
        spelling::interval(self.recurring.interval.as_deref().unwrap_or_default(), self.recurring.interval_count)
    }

    /// The size of its blocks, if Stripe charges only for the full ones.
    pub fn rounds_down_to(&self) -> Option<&Decimal> {
        self.terms
            .transform_quantity
            .as_ref()
            .filter(|transform| transform.round != "up")
            .map(|transform| &transform.divide_by)
    }

    /// Its currencies as Stripe writes them, the default first, each with the amounts in it.
    fn currencies(&self) -> impl Iterator<Item = (&str, &Amounts)> {
        let options =
            self.terms.currency_options.iter().flatten().map(|(currency, amounts)| (currency.as_str(), amounts));
        let others = options.filter(|(currency, _)| !currency.eq_ignore_ascii_case(self.currency()));
        [(self.currency(), &self.amounts)].into_iter().chain(others)
    }

    /// The price's id in its default currency, and the id with the currency after it in any other.
    pub fn code_in(&self, currency: &str) -> String {
        if currency.eq_ignore_ascii_case(self.currency()) {
            self.terms.id.clone()
        } else {
            format!("{}-{}", self.terms.id, currency.to_lowercase())
        }
    }

    /// Whether this can be a package's price. A tiered, metered, per-block or sub-cent price needs a price plan instead.
    pub fn is_plain_in(&self, currency: &str) -> bool {
        let amounts = self.currencies().find(|(own, _)| own.eq_ignore_ascii_case(currency)).map(|(_, amounts)| amounts);
        let is_sub_cent = amounts.zip(currency.parse::<Currency>().ok()).is_some_and(|(amounts, currency)| {
            amounts.amount(currency).is_some_and(|amount| amount.decimals() > currency.digits())
        });
        !(self.is_tiered() || self.is_metered() || is_sub_cent || self.terms.transform_quantity.is_some())
    }
}

impl Reader {
    pub(super) fn add_price(&mut self, object: &Value, place: &str, provenance: Provenance, report: &mut Report) {
        // A legacy plan has at its top level what a price has under `recurring`.
        let recurring = if object["recurring"].is_object() { &object["recurring"] } else { object };
        let Some(terms) = fields::typed::<Terms>(object, place, report) else { return };
        let Some(amounts) = fields::typed(object, place, report) else { return };
        let mut warnings = fields::unrepresented(object, &["custom_unit_amount", "tax_behavior"]);
        warnings.extend(fields::unrepresented(recurring, &["trial_period_days"]));
        let Some(recurring) = fields::typed(recurring, place, report) else { return };
        // Before there were products, a plan had a name of its own.
        let is_own_product = object["name"].is_string() && object["product"].is_null();
        let product = self.reference("product", &object["product"], &format!("{place}.product"), provenance, report);
        let product = match product {
            Some(product) => product,
            None if is_own_product => terms.id.clone(),
            None => return report.error(&within(place, "product"), "is required"),
        };
        let name = if is_own_product { fields::text(object, "name", NAME_CHARS, &mut warnings) } else { None };
        let product_provenance = if name.is_some() { provenance } else { Provenance::NAMED };
        self.products.put(Entry::new(
            &product,
            place,
            product_provenance,
            ProductRecord { name, ..ProductRecord::default() },
        ));
        let id = terms.id.clone();
        let price = Price {
            terms,
            amounts,
            recurring,
            product,
            is_offered: provenance.standing == Standing::Own,
            nickname: fields::text(object, "nickname", NAME_CHARS, &mut Vec::new()),
            price_metadata: fields::metadata(object, fields::kept(object, &["nickname", "lookup_key"]), &mut warnings),
            plan_metadata: fields::metadata(object, fields::kept(object, &["lookup_key"]), &mut Vec::new()),
            cleared: fields::cleared(object, &["nickname"]),
        };
        // Stripe gives tiers and currency options only when asked, so they are taken from whichever copy has them.
        if let Some(lost) = self.prices.put(Entry::new(&id, place, provenance, price).warning_of(warnings))
            && let Some(Entry { item: kept, provenance, .. }) = self.prices.get_mut(&id)
        {
            let differs = |a: &Option<Decimal>, b: &Option<Decimal>| a.is_some() && b.is_some() && a != b;
            if [provenance.standing, lost.provenance.standing].contains(&Standing::Nested)
                && (differs(&kept.amounts.unit_amount, &lost.item.amounts.unit_amount)
                    || kept.interval() != lost.item.interval())
            {
                self.reused_ids.insert(id.clone());
            }
            kept.is_offered |= lost.item.is_offered;
            kept.amounts.tiers = kept.amounts.tiers.take().or(lost.item.amounts.tiers);
            for (currency, amounts) in lost.item.terms.currency_options.into_iter().flatten() {
                let options = kept.terms.currency_options.get_or_insert_default();
                if options.get(&currency).is_none_or(|own| own.tiers.is_none() && amounts.tiers.is_some()) {
                    options.insert(currency, amounts);
                }
            }
        }
    }
}

impl Entry<Price> {
    pub fn needs_plan(&self, uses: &Uses) -> bool {
        let price = &self.item;
        price
            .currencies()
            .any(|(currency, _)| !price.is_plain_in(currency) || uses.as_plan.contains(&price.code_in(currency)))
    }

    /// Adds the price to `file` in each of its currencies. `metered_by` is the product whose meter it prices, if any.
    pub fn add_to(&self, file: &mut StoreFile, uses: &Uses, metered_by: Option<&str>, report: &mut Report) {
        if self.item.rounds_down_to().is_some() {
            let fault = "has `transform_quantity` rounding down, but a BLOCK plan charges each started block";
            report.warn(&self.place, format!("{} {fault}", self.id));
        }
        for (currency, amounts) in self.item.currencies() {
            if let Err(fault) = self.add_in(currency, amounts, file, uses, metered_by) {
                let code = self.item.code_in(currency);
                report.warn(&self.place, format!("{code} {fault}, so it was skipped, as is any subscription to it"));
            }
        }
    }

    fn add_in(
        &self,
        written: &str,
        amounts: &Amounts,
        file: &mut StoreFile,
        uses: &Uses,
        metered_by: Option<&str>,
    ) -> Result<(), String> {
        let unfit = |fault: String| format!("cannot be held here ({fault})");
        let (price, code) = (&self.item, self.item.code_in(written));
        let currency: Currency = written.parse().map_err(unfit)?;
        let interval = price.interval().map_err(unfit)?;
        let active = if price.terms.deleted { Some(false) } else { price.terms.active };
        let amount = if price.is_tiered() { None } else { amounts.amount(currency) };
        if amount.is_none() && !price.is_tiered() {
            return Err("has no fixed amount".to_owned());
        }
        let is_plain = price.is_plain_in(written);
        let needs_plan = !is_plain || uses.as_plan.contains(&code);
        // A price that is known only as some subscription's item is no package's price.
        let is_only_an_item =
            !price.is_offered && price.currencies().any(|(own, _)| uses.as_plan.contains(&price.code_in(own)));
        if is_plain && (!is_only_an_item || uses.as_price.contains(&code)) {
            let record = PriceRecord {
                code: Some(code.clone()),
                currency: Some(currency),
                amount: amount.clone(),
                interval,
                active,
                metadata: price.price_metadata.clone(),
                created_at: price.created_at(),
                package: price.product.clone(),
                place: self.place.clone(),
                cleared: price.cleared.clone(),
                ..PriceRecord::default()
            };
            fields::try_out(&code, |row, overlay| record.clone().apply(row, overlay)).map_err(unfit)?;
            file.prices.push(record);
        }
        if !needs_plan {
            return Ok(());
        }
        let mut plan = PlanRecord {
            code: Some(code.clone()),
            product: Some(metered_by.unwrap_or(&price.product).to_owned()),
            internal_name: price.nickname.clone(),
            status: active.map(|active| if active { PricePlanStatus::Active } else { PricePlanStatus::Archived }),
            plan_type: Some(PricePlanType::PerUnit),
            currency: Some(currency),
            amount,
            billing_interval: interval,
            // Metered usage is charged in full at the end of the period, so it is neither paid in advance nor prorated.
            pay_in_advance: Some(!price.is_metered()),
            pro_rata: Some(!price.is_metered()),
            metered: metered_by.is_some().then_some(true),
            metadata: price.plan_metadata.clone(),
            created_at: price.created_at(),
            place: self.place.clone(),
            cleared: price.cleared.clone(),
            ..PlanRecord::default()
        };
        if price.is_tiered() {
            let Some(tiers) = &amounts.tiers else {
                if code != self.id {
                    return Err(format!("has tiers that only expand[]=data.currency_options.{written}.tiers gives"));
                }
                let archived = if active == Some(false) { " and active=false" } else { "" };
                let cure = format!("list the prices with expand[]=data.tiers{archived}");
                file.missing_plans.push((
                    plan.place,
                    code,
                    format!("{} is tiered, but its tiers are missing; {cure}", self.id),
                ));
                return Ok(());
            };
            let tier = |tier: &StripeTier| Tier {
                up_to: tier.up_to.clone(),
                unit_amount: major(&tier.unit_amount_decimal, &tier.unit_amount, currency).unwrap_or_default(),
                flat_amount: major(&tier.flat_amount_decimal, &tier.flat_amount, currency).unwrap_or_default(),
            };
            plan.tiers = Some(tiers.iter().map(tier).collect());
            plan.plan_type = Some(match price.terms.tiers_mode.as_deref() {
                Some("graduated") => PricePlanType::Tiered,
                Some("volume") => PricePlanType::Volume,
                _ => return Err("is tiered, but `tiers_mode` is neither graduated nor volume".to_owned()),
            });
        } else if let Some(transform) = &price.terms.transform_quantity {
            plan.plan_type = Some(PricePlanType::Block);
            plan.block_size = Some(transform.divide_by.clone());
        }
        fields::try_out(&code, |row, overlay| plan.clone().apply(row, overlay)).map_err(unfit)?;
        file.price_plans.push(plan);
        Ok(())
    }
}
