//! How a new subscription's first period begins.

use base::error::{Error, Result};
use entity::{
    EventType,
    charge::{BillLine, ChargeReason},
    discount::HeldCoupon,
    subscription::{SubscriptionStatus, Terms},
    value::Instant,
};

use super::{Machine, beyond_year_9999, period::cycle};
use crate::pricing::Cycle;

/// How a new subscription begins.
#[derive(Clone)]
pub struct Start {
    pub terms: Terms,
    /// If this is more than 0, the first period is a trial.
    pub trial_days: i32,
    pub pay_first: bool,
    /// Where the periods should end, if not at whole intervals from the start or the trial's end.
    pub anchor: Option<Instant>,
    pub coupon: Option<HeldCoupon>,
    pub purchases: Vec<BillLine>,
}

impl Start {
    /// A start with no trial, coupon or other option.
    #[cfg(test)]
    pub(crate) fn of(terms: Terms) -> Self {
        Self { terms, trial_days: 0, pay_first: false, anchor: None, coupon: None, purchases: Vec::new() }
    }
}

impl Machine<'_> {
    /// Opens a new subscription's first period.
    pub fn start(&mut self, start: Start, now: Instant) -> Result<()> {
        let Start { terms, trial_days, pay_first, anchor, coupon, purchases } = start;
        self.recorded = None;
        self.set_terms(terms)?;
        let at = now.whole_second();
        self.sub.billing_anchor = Cycle::days_after(at, trial_days, self.sub.time_zone).ok_or_else(beyond_year_9999)?;
        self.sub.trial_end = if trial_days > 0 { Some(self.sub.billing_anchor) } else { None };
        self.sub.status = self.first_status();
        if let Some(anchor) = anchor {
            self.choose_anchor(anchor.whole_second())?;
        }
        self.redeem(coupon);
        let mut draft = self.draft();
        self.open_period(&mut draft, at)?;
        draft.add_purchases(purchases);
        if pay_first && self.exceeds_credit(&draft.total()) {
            self.sub.status = SubscriptionStatus::Incomplete;
            self.emit(now, EventType::SubscriptionCreated);
            self.await_payment(draft, None, now);
        } else {
            self.emit(now, EventType::SubscriptionCreated);
            self.finalize_charge(draft, ChargeReason::Start, at, now);
        }
        Ok(())
    }

    fn choose_anchor(&mut self, anchor: Instant) -> Result<()> {
        let earliest = self.sub.billing_anchor;
        let chosen = Cycle { anchor, ..cycle(&self.sub) };
        if anchor < earliest || chosen.boundary(-1).is_none_or(|start| start > earliest) {
            let what = if self.in_trial() { "the trial's end" } else { "the start" };
            let message =
                format!("must lie within one interval ({}) after {what}, which is {earliest}", self.sub.interval);
            return Err(Error::invalid("billingAnchor", message));
        }
        self.sub.billing_anchor = anchor;
        Ok(())
    }

    pub(super) fn first_status(&self) -> SubscriptionStatus {
        if self.sub.trial_end.is_some() { SubscriptionStatus::Trialing } else { SubscriptionStatus::Active }
    }
}
