//! What a subscription must remember in order to bill correctly without reading its charges.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{
    terms::PriceRef,
    value::{Decimal, Instant},
};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct BillingState {
    pub period: Coverage,
    /// The last change of terms in this period. The present quantities have been held since then.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changed_at: Option<Instant>,
    /// What this period has charged in advance, which bounds what it can credit.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub prepaid: Vec<Prepaid>,
    /// Quantities charged in arrears that were held earlier in this period.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub held: Vec<ArrearsSpan>,
    /// Credit that a void could still undo, on either side.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub credited: Vec<Credited>,
    /// Credit that was spent before the charge that earned it was voided. This period's later credit repays it.
    #[serde(skip_serializing_if = "Decimal::is_zero")]
    pub overcredited: Decimal,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub failed: Vec<Failure>,
    /// Every price and plan that a charge has named, which the customer may go on seeing.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub billed: BTreeSet<PriceRef>,
}

impl BillingState {
    /// The prices and plans that charges have named, or will name for time that is past.
    pub fn terms(&self) -> impl Iterator<Item = PriceRef> {
        self.billed.iter().cloned().chain(self.held.iter().map(|held| PriceRef::PricePlan(held.price_plan.clone())))
    }
}

/// Who charges the current period.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Coverage {
    #[default]
    Charged,
    /// Nobody: it began while the subscription was UNPAID.
    Skipped,
    /// The system that the subscription was adopted from.
    Elsewhere,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Prepaid {
    pub term: PriceRef,
    /// The charge, until it is paid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub charge: Option<String>,
    /// The exact amount of one whole interval.
    pub rate: Decimal,
    pub from: Instant,
    pub to: Instant,
    /// What was charged and not yet credited.
    pub amount: Decimal,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ArrearsSpan {
    pub price_plan: String,
    pub quantity: Decimal,
    pub from: Instant,
    pub to: Instant,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Credited {
    /// The charge that holds the credit line, until it is paid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on: Option<String>,
    /// The time that was credited, with the amount of the credit.
    pub given_up: Prepaid,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Failure {
    pub charge: String,
    /// When the grace days that the store allowed at the time of the failure run out.
    pub grace_end: Instant,
}
