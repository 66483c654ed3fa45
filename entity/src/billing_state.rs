//! What a subscription must remember in order to bill correctly without reading its charges.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{
    charge::BillLine,
    discount::{HeldCoupon, PeriodDiscount},
    terms::{Item, PriceRef, Terms},
    value::{Decimal, Instant},
};

/// Stored as JSON in the `ledger` column, and under that name in a store file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct BillingState {
    pub period: Coverage,
    /// The last change of terms in this period. The present quantities have been held since then.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changed_at: Option<Instant>,
    /// Time that was charged in advance and can still be credited.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub prepaid: Vec<Prepaid>,
    /// The most that this period has held of each price or plan that is charged in advance and earns no credit.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub peaks: Vec<Peak>,
    /// Quantities charged in arrears that were held earlier in this period.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub held: Vec<ArrearsSpan>,
    /// The items that accrue in arrears for the rest of this period, if a change without proration left them behind.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accruing: Option<Vec<Item>>,
    /// Arrears and purchases of periods that ended while it was UNPAID. They are charged when it recovers or ends.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub deferred: Vec<BillLine>,
    /// Only the first release wrote this. The next write to the subscription moves it into the history.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub credited: Vec<Credited>,
    /// Credit that a void took back after it was spent, and that was then written off. Later credit repays it first.
    #[serde(skip_serializing_if = "Decimal::is_zero")]
    pub overcredited: Decimal,
    /// Usage that was billed on a void charge. A correction of the same window earns no credit for that much.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub forgiven_usage: Vec<UsageAmount>,
    /// The OPEN charges that will fail by themselves, because the store had `dueDays` when they were raised.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub due: Vec<DueDate>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub failed: Vec<Failure>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unpaid_since: Option<Instant>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub awaited: Option<Box<Awaited>>,
    /// The pending change that a customer's own cancellation dropped. Reactivating restores it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suspended_change: Option<Terms>,
    /// The trial end that `subscription.trial_ending` was last logged for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub announced_trial_end: Option<Instant>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coupon: Option<Box<HeldCoupon>>,
    /// The discounts of the current period and of recent ones, oldest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub discounts: Vec<PeriodDiscount>,
    /// Purchases that wait for the period's end.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub purchases: Vec<BillLine>,
    /// The pause that is running, or that begins at the period's end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pause: Option<Pause>,
    /// Maps each of the price's usage plans that is superseded for this period to the plan that replaces it.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub moved_plans: BTreeMap<String, String>,
    /// Every price and plan that a charge has named, which the customer may go on seeing.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub billed: BTreeSet<PriceRef>,
    /// The reasons why a mirror cannot be adopted, keyed by the field in the other system that causes each. A reason
    /// completes a sentence that begins with the subscription's code.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub obstacles: BTreeMap<String, String>,
}

impl BillingState {
    /// When the first of the failed charges runs out of grace.
    pub fn grace_end(&self) -> Option<Instant> {
        self.failed.iter().map(|failure| failure.grace_end).min()
    }

    /// The prices and plans that charges have named, or may name without a further request.
    pub fn terms(&self) -> impl Iterator<Item = PriceRef> {
        let change = self.awaited.iter().flat_map(|awaited| &awaited.change);
        let waiting = change.flat_map(|change| [&change.terms].into_iter().chain(&change.pending));
        let future = waiting.chain(&self.suspended_change).flat_map(Terms::quantities).map(|(term, _)| term);
        let held = self.held.iter().map(|held| &held.price_plan);
        let in_arrears = held.chain(self.accruing.iter().flatten().map(|item| &item.price_plan));
        let in_arrears = in_arrears.chain(self.moved_plans.values());
        let deferred = self.deferred.iter().chain(&self.purchases).flat_map(BillLine::terms);
        self.billed.iter().cloned().chain(in_arrears.cloned().map(PriceRef::PricePlan)).chain(deferred).chain(future)
    }

    /// The position in `discounts` of the discount of exactly this period.
    pub fn discount_of(&self, period: (Instant, Instant)) -> Option<usize> {
        self.discounts.iter().rposition(|discount| (discount.start, discount.end) == period)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Pause {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resume_at: Option<Instant>,
}

/// Who charges the current period.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Coverage {
    /// Pricebook charges it.
    #[default]
    Charged,
    /// Nobody charges it, because the period began while the subscription was UNPAID.
    Skipped,
    /// The system that the subscription was imported from charges it.
    Elsewhere,
}

/// A stretch of time that was charged in advance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Prepaid {
    pub term: PriceRef,
    /// The code of the charge that billed it. The first release cleared this once the charge was paid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub charge: Option<String>,
    /// The exact amount of one whole interval.
    pub rate: Decimal,
    /// The length of that interval. The first release did not record it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval_seconds: Option<i64>,
    /// The first release did not record it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quantity: Option<Decimal>,
    pub from: Instant,
    pub to: Instant,
    /// What was charged and not yet credited.
    pub amount: Decimal,
    /// Whether the time was credited on a charge that is now void, and so is paid for again.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub restored: bool,
}

/// The highest rate held in this period. Only an increase past it is charged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Peak {
    pub term: PriceRef,
    /// The exact amount of one whole interval.
    pub rate: Decimal,
    /// The time up to which the rate has been charged. It lies past the period's end if a trial was shortened.
    pub until: Instant,
}

/// A quantity that was held for a time, and will be charged when the period ends.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ArrearsSpan {
    pub price_plan: String,
    pub quantity: Decimal,
    pub from: Instant,
    pub to: Instant,
}

/// Credit that a void could still undo, as the first release recorded it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Credited {
    /// The charge that holds the credit line, unless it was paid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on: Option<String>,
    /// The time that was credited, with the amount of the credit.
    pub given_up: Prepaid,
}

/// An amount of money for one usage window, which is named by its product's code and its number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UsageAmount {
    pub product: String,
    pub window: i32,
    pub amount: Decimal,
}

/// When an OPEN charge fails.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DueDate {
    pub charge: String,
    pub at: Instant,
}

/// A charge that is FAILED.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Failure {
    pub charge: String,
    /// When the grace days that the store allowed at the time of the failure run out.
    pub grace_end: Instant,
}

/// The charge that a pay-first start or change waits for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Awaited {
    pub charge: String,
    pub expires_at: Instant,
    /// The sum of the charge's lines.
    pub total: Decimal,
    /// The credit that the charge used, which is given back if it is never paid.
    pub credit_applied: Decimal,
    /// The part of that credit which was the customer's.
    #[serde(default, skip_serializing_if = "Decimal::is_zero")]
    pub customer_credit: Decimal,
    /// Whether a payment attempt is under way, which suspends the expiry until the period's end.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_being_paid: bool,
    /// Absent for a start.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub change: Option<CheckedChange>,
}

/// A change of terms that has passed every rule.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CheckedChange {
    pub terms: Terms,
    /// What is pending for the period's end once this change has applied.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pending: Option<Terms>,
    pub prorate: bool,
    /// The instant that it is billed for.
    pub at: Instant,
}
