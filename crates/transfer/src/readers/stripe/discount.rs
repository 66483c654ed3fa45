//! Reads Stripe's discounts, each of which applies a coupon to a subscription or a customer.

use serde::Deserialize;
use serde_json::Value;

use super::{
    Reader,
    fields::{self, Unix},
    latest::{Entry, Provenance},
};
use crate::{Report, file::Redeemed};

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

impl Reader {
    pub(super) fn add_discount(&mut self, object: &Value, place: &str, provenance: Provenance, report: &mut Report) {
        let discount = self.discount(object, place, provenance, report);
        let owner = object["subscription"].as_str().or(object["customer"].as_str()).unwrap_or("its subscription");
        let warning = format!("is a discount of {owner}, and counts only if that is imported and has it");
        let id = object["id"].as_str().unwrap_or(place);
        self.discounts.put(Entry::new(id, place, provenance, discount).warning_of(vec![warning]));
    }

    /// Reads a discount, or its id. Since API version 2025-09-30 its coupon is under `source`.
    pub(super) fn discount(
        &mut self,
        field: &Value,
        place: &str,
        provenance: Provenance,
        report: &mut Report,
    ) -> Discount {
        if let Some(id) = field.as_str() {
            return Discount::Id(id.to_owned());
        }
        let coupon = if field["coupon"].is_null() { &field["source"]["coupon"] } else { &field["coupon"] };
        let coupon = self.reference("coupon", coupon, &format!("{place}.coupon"), provenance, report);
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
        for mut discount in discounts {
            if let Discount::Id(id) = discount
                && let Some(entry) = self.discounts.get_mut(id)
            {
                // The discount has found its owner, so the warning that it might not count is dropped.
                entry.warnings.clear();
                discount = &entry.item;
            }
            match discount {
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
}
