//! Converts Stripe's coupons.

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
    latest::{Entry, Provenance},
};
use crate::{
    Report,
    file::{CouponRecord, StoreFile},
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

impl Coupon {
    fn into_record(self, object: &Value) -> Result<CouponRecord, String> {
        let mut amounts = BTreeMap::from_iter(self.currency.zip(self.amount_off));
        amounts.extend(self.currency_options.into_iter().flatten().map(|(currency, off)| (currency, off.amount_off)));
        let money = |(currency, minor): (String, Decimal)| {
            currency.parse().map(|currency| Money { currency, amount: major_units(&minor, currency) })
        };
        let duration = self.duration.map(|duration| duration.parse()).transpose()?;
        // Stripe gives `applies_to` only when asked, so its absence does not mean that the coupon is for everything.
        let products = if object.get("applies_to").is_some() {
            Some(self.applies_to.map(|to| to.products).unwrap_or_default())
        } else {
            None
        };
        Ok(CouponRecord {
            name: fields::text(object, "name", NAME_CHARS, &mut Vec::new()),
            percent_off: self.percent_off,
            amounts_off: Some(amounts.into_iter().map(money).collect::<Result<_, _>>()?),
            duration,
            months: if duration == Some(CouponDuration::Repeating) { self.duration_in_months } else { None },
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
    pub(super) fn add_coupon(&mut self, object: &Value, place: &str, provenance: Provenance, report: &mut Report) {
        let Some((id, coupon)) = object["id"].as_str().zip(fields::typed::<Coupon>(object, place, report)) else {
            return report.warn(place, "is a coupon that has no id or cannot be read, so it was skipped");
        };
        if let Some(Entry { item: Ok(lost), .. }) =
            self.coupons.put(Entry::new(id, place, provenance, coupon.into_record(object)))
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
                kept.packages = lost.packages;
                kept.products = lost.products;
            }
        }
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
