//! A coupon as a subscription holds it. A redeemed coupon's terms are frozen, so the subscription keeps a copy.

use serde::{Deserialize, Serialize};

use crate::{
    coupon::CouponDuration,
    terms::PriceRef,
    value::{Decimal, Instant},
};

/// What a coupon takes off, in the subscription's currency.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct CouponTerms {
    pub code: String,
    pub off: Off,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub packages: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub products: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Off {
    Percent(Decimal),
    /// A fixed amount, which is taken off each period.
    Amount(Decimal),
}

/// The coupon that will discount the periods to come.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct HeldCoupon {
    pub terms: CouponTerms,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    pub duration: CouponDuration,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub months: Option<i32>,
    /// The start of the first period that the coupon covered. A trial does not count.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub since: Option<Instant>,
    /// When the coupon was applied, if that was during a period that is not charged yet. The coupon does not cover
    /// that period.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_before: Option<Instant>,
}

/// The discount of one period. It is kept for a while after the period, for arrears and late usage.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PeriodDiscount {
    pub terms: CouponTerms,
    pub start: Instant,
    pub end: Instant,
    /// The part of a fixed-amount coupon that lowers the rates of prorated items.
    #[serde(default, skip_serializing_if = "Decimal::is_zero")]
    pub for_rates: Decimal,
    /// The part of a fixed-amount coupon that the period's lines have not used yet.
    #[serde(default, skip_serializing_if = "Decimal::is_zero")]
    pub left: Decimal,
    /// How `for_rates` is shared out. An item keeps its share for as long as its quantity stays the same.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shares: Vec<RateShare>,
}

/// What a fixed-amount coupon takes off one prorated item's rate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct RateShare {
    pub term: PriceRef,
    pub quantity: Decimal,
    pub amount: Decimal,
}
