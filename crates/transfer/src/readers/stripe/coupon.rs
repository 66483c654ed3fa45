//! Converts Stripe's coupons, and the discounts that apply them to subscriptions and customers.

use std::collections::{BTreeMap, HashMap};

use base::check::NAME_CHARS;
use entity::{
    coupon::CouponDuration,
    value::{Decimal, Money},
};
use serde::Deserialize;
use serde_json::Value;
use services::records::naming;

use super::{
    Reader,
    fields::{self, Unix, major_units},
    latest::{Entry, Source},
};
use crate::{
    Report,
    file::{CouponRecord, Redeemed, StoreFile},
};

#[derive(Deserialize)]
struct Coupon {
    percent_off: Option<Decimal>,
    amount_off: Option<Decimal>,
    currency: Option<String>,
    currency_options: Option<BTreeMap<String, AmountOff>>,
    applies_to: Option<AppliesTo>,
    duration: Option<String>,
    duration_in_months: Option<i32>,
    redeem_by: Option<Unix>,
    max_redemptions: Option<i32>,
    times_redeemed: Option<i32>,
    valid: Option<bool>,
    #[serde(default)]
    deleted: bool,
    created: Option<Unix>,
}

#[derive(Deserialize)]
struct AmountOff {
    amount_off: Decimal,
}

#[derive(Deserialize)]
struct AppliesTo {
    #[serde(default)]
    products: Vec<String>,
}

#[derive(Deserialize)]
struct Span {
    start: Option<Unix>,
    end: Option<Unix>,
}

#[derive(Clone)]
pub enum Discount {
    /// The request did not expand it, so only another object can say what it is.
    Id(String),
    Known(Redeemed),
    /// It names no coupon.
    Unknown,
    Deleted,
}

impl Coupon {
    fn into_record(self, object: &Value) -> Result<CouponRecord, String> {
        let mut amounts = BTreeMap::from_iter(self.currency.zip(self.amount_off));
        amounts.extend(self.currency_options.into_iter().flatten().map(|(currency, off)| (currency, off.amount_off)));
        let money = |(currency, minor): (String, Decimal)| {
            currency.parse().map(|currency| Money { currency, amount: major_units(&minor, currency) })
        };
        let duration = self.duration.map(|duration| duration.parse()).transpose()?;
        // Stripe gives `applies_to` only when asked, so its absence does not mean that the coupon is for everything.
        let products = object.get("applies_to").map(|_| self.applies_to.map(|to| to.products).unwrap_or_default());
        Ok(CouponRecord {
            name: fields::text(object, "name", NAME_CHARS, &mut Vec::new()),
            percent_off: self.percent_off,
            amounts_off: Some(amounts.into_iter().map(money).collect::<Result<_, _>>()?),
            duration,
            months: self.duration_in_months.filter(|_| duration == Some(CouponDuration::Repeating)),
            packages: products.clone(),
            products,
            redeem_by: self.redeem_by.map(|at| at.0),
            max_redemptions: self.max_redemptions,
            times_redeemed: self.times_redeemed,
            active: if self.deleted { Some(false) } else { self.valid },
            created_at: self.created.map(|at| at.0),
            cleared: fields::cleared(object, &["name"]),
            ..CouponRecord::default()
        })
    }
}

impl Reader {
    pub(super) fn add_coupon(&mut self, object: &Value, place: &str, source: Source, report: &mut Report) {
        let Some((id, coupon)) = object["id"].as_str().zip(fields::typed::<Coupon>(object, place, report)) else {
            return report.warn(place, "is a coupon that has no id or cannot be read, so it was skipped");
        };
        if let Some(Entry { item: Ok(lost), .. }) =
            self.coupons.put(Entry::new(id, place, source, coupon.into_record(object)))
            && let Some(Entry { item: Ok(kept), .. }) = self.coupons.get_mut(id)
        {
            let amounts = |coupon: &CouponRecord| coupon.amounts_off.clone().unwrap_or_default();
            let has_other_amount = amounts(&lost)
                .iter()
                .any(|off| Money::find(&amounts(kept), off.currency).is_some_and(|own| *own != off.amount));
            let are_described = lost.duration.is_some() && kept.duration.is_some();
            if are_described
                && (has_other_amount
                    || (&lost.percent_off, lost.duration, lost.months)
                        != (&kept.percent_off, kept.duration, kept.months))
            {
                self.reused_ids.insert(id.to_owned());
            }
            if kept.products.is_none() {
                (kept.packages, kept.products) = (lost.packages, lost.products);
            }
        }
    }

    pub(super) fn add_discount(&mut self, object: &Value, place: &str, source: Source, report: &mut Report) {
        let discount = self.discount(object, place, source, report);
        let owner = object["subscription"].as_str().or(object["customer"].as_str()).unwrap_or("its subscription");
        let warning = format!("is a discount of {owner}, and counts only if that is imported and has it");
        let id = object["id"].as_str().unwrap_or(place);
        self.discounts.put(Entry::new(id, place, source, discount).warning_of(vec![warning]));
    }

    /// Reads a discount, or its id. Since API version 2025-09-30 its coupon is under `source`.
    pub(super) fn discount(&mut self, field: &Value, place: &str, source: Source, report: &mut Report) -> Discount {
        if let Some(id) = field.as_str() {
            return Discount::Id(id.to_owned());
        }
        let coupon = if field["coupon"].is_null() { &field["source"]["coupon"] } else { &field["coupon"] };
        let coupon = self.reference("coupon", coupon, &format!("{place}.coupon"), source, report);
        match coupon.zip(fields::typed::<Span>(field, place, report)) {
            _ if field["deleted"] == true => Discount::Deleted,
            Some((coupon, Span { start, end })) => {
                Discount::Known(Redeemed { coupon, start: start.map(|at| at.0), end: end.map(|at| at.0) })
            }
            None => Discount::Unknown,
        }
    }

    /// The one discount among these, or why Pricebook cannot hold them.
    pub(super) fn sole_discount(&mut self, discounts: &[Discount]) -> Result<Option<Redeemed>, String> {
        let mut known = Vec::new();
        for discount in discounts {
            let listed = if let Discount::Id(id) = discount { self.discounts.get_mut(id) } else { None };
            let listed = listed.map(|entry| {
                entry.warnings.clear();
                &entry.item
            });
            match listed.unwrap_or(discount) {
                Discount::Known(redeemed) => known.push(redeemed.clone()),
                Discount::Deleted => {}
                Discount::Id(_) => {
                    return Err("has `discounts` that are only ids; list with expand[]=data.discounts".to_owned());
                }
                Discount::Unknown => return Err("has `discounts` whose coupon is unknown".to_owned()),
            }
        }
        if known.len() > 1 {
            return Err(format!("has {} `discounts`, but a subscription here holds one coupon", known.len()));
        }
        Ok(known.pop())
    }

    pub(super) fn finish_coupons(&mut self, file: &mut StoreFile, report: &mut Report) {
        let mut holders = HashMap::new();
        for Entry { id, place, item, .. } in &mut self.coupons.entries {
            let checked = item.clone().and_then(|record| {
                fields::try_out(id, |row, overlay| record.clone().apply(row, overlay))?;
                match holders.entry(naming::fold(id)).or_insert_with(|| id.clone()) {
                    holder if holder != id => Err(format!("its id differs from {holder} only in letter case")),
                    _ => Ok(record),
                }
            });
            match checked {
                Ok(record) => {
                    file.coupons.push(CouponRecord { code: Some(id.clone()), place: place.clone(), ..record })
                }
                Err(fault) => {
                    let outcome = "so it was skipped, and no subscription that has it can be adopted";
                    report.warn(place, format!("the coupon {id} cannot be held here ({fault}), {outcome}"));
                    *item = Err(fault);
                }
            }
        }
        let open = file.coupons.iter().filter(|coupon| coupon.active != Some(false)).count();
        if open > 0 {
            report.warn(
                "Stripe",
                format!("{open} coupons can be redeemed here by their ids; deactivate those that are not for everyone"),
            );
        }
    }
}
