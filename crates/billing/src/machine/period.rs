//! Periods: how the first begins, how one ends and the next opens, and how an imported one is taken over.

use base::error::{Error, Result};
use entity::{
    EventType, Subscription,
    billing_state::Coverage,
    charge::{BillLine, ChargeReason},
    discount::HeldCoupon,
    subscription::{SubscriptionStatus, Terms},
    subscription_history::Movement,
    value::Instant,
};

use super::{Machine, beyond_year_9999, draft::Draft};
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
    pub fn of(terms: Terms) -> Self {
        Self { terms, trial_days: 0, pay_first: false, anchor: None, coupon: None, purchases: Vec::new() }
    }
}

pub(super) fn cycle(sub: &Subscription) -> Cycle {
    Cycle { anchor: sub.billing_anchor, interval: sub.interval, zone: sub.time_zone }
}

/// Moves the anchor to the period's end, unless that is one of its boundaries, so that the next period is whole.
///
/// An anchor that lies whole intervals after that end moves back instead, to a boundary with the same day of the month.
/// So 31 May, with a period that ends on 30 April, becomes 31 March.
pub fn align_anchor(sub: &mut Subscription) {
    let (own, end) = (cycle(sub), sub.current_period_end);
    if own.has_boundary(end) {
        return;
    }
    let keeps_day =
        |anchor: &Instant| [end, own.anchor].iter().all(|at| Cycle { anchor: *anchor, ..own }.has_boundary(*at));
    // Eight years of months reach a leap day from anywhere.
    let earlier = (1..).map_while(|back| own.boundary(-back)).skip_while(|anchor| *anchor > end).take(96);
    sub.billing_anchor = earlier.take_while(|_| own.anchor > end).find(keeps_day).unwrap_or(end);
}

impl Machine<'_> {
    /// Opens a new subscription's first period.
    pub fn start(&mut self, start: Start, now: Instant) -> Result<()> {
        let Start { terms, trial_days, pay_first, anchor, coupon, purchases } = start;
        self.recorded = None;
        self.set_terms(terms)?;
        let at = now.whole_second();
        self.sub.billing_anchor = Cycle::days_after(at, trial_days, self.sub.time_zone).ok_or_else(beyond_year_9999)?;
        self.sub.trial_end = (trial_days > 0).then_some(self.sub.billing_anchor);
        self.sub.status = self.first_status();
        if let Some(anchor) = anchor {
            self.choose_anchor(anchor.whole_second())?;
        }
        self.redeem(coupon);
        let mut draft = self.draft();
        self.open_period(&mut draft, at)?;
        draft.lines.extend(purchases);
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
        let (earliest, chosen) = (self.sub.billing_anchor, Cycle { anchor, ..cycle(&self.sub) });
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

    /// Ends the current period at its boundary, and then renews or ends the subscription.
    pub(super) fn pass_boundary(&mut self) -> Result<()> {
        let at = self.sub.current_period_end;
        let mut draft = self.draft();
        self.state.deferred.append(&mut self.state.purchases);
        self.charge_arrears(&mut draft, at)?;
        self.add_usage(&mut draft);
        if self.sub.cancel_at_period_end {
            self.end(draft, at, at);
            return Ok(());
        }
        self.move_prepaid(Movement::EndPeriod { at });
        // A change of interval may have carried the period past the whole pause.
        self.state.pause.take_if(|pause| pause.resume_at.is_some_and(|resume_at| resume_at <= at));
        if self.state.pause.is_none() {
            self.renew_terms(at)?;
        }
        if self.in_trial() {
            self.sub.status = SubscriptionStatus::Active;
            self.state.announced_trial_end = None;
            // The interval may have become shorter during the trial, which brings a chosen anchor nearer.
            self.sub.billing_anchor = cycle(&self.sub).first_from(at).unwrap_or(at);
            self.emit(at, EventType::SubscriptionTrialEnded);
            self.update_dunning_status(at);
        }
        if self.state.pause.is_some() {
            self.begin_pause(at);
        } else {
            self.open_period(&mut draft, at)?;
            self.emit(at, EventType::SubscriptionRenewed);
        }
        self.finalize_charge(draft, ChargeReason::Renewal, at, at);
        self.forget_old_discounts(at);
        Ok(())
    }

    /// Ends the current period before its boundary. With `prorate`, its unused time is credited.
    pub(super) fn end_period_early(&mut self, draft: &mut Draft, prorate: bool, at: Instant) -> Result<()> {
        if prorate {
            self.credit_restored_time(draft, at)?;
            for item in self.items_in_advance(&self.sub.terms())? {
                self.credit_unused_time(draft, &item, at)?;
            }
        }
        self.move_prepaid(if prorate { Movement::EndPeriod { at } } else { Movement::Forfeit });
        if let Some(discount) = self.current_discount() {
            discount.end = at;
        }
        self.charge_arrears(draft, at)
    }

    /// Begins the period that starts at `at`, and charges it in advance unless the subscription is UNPAID.
    pub(super) fn open_period(&mut self, draft: &mut Draft, at: Instant) -> Result<()> {
        let trial_end = self.sub.trial_end.filter(|_| self.in_trial());
        let end = trial_end.or_else(|| cycle(&self.sub).period_end(at)).ok_or_else(beyond_year_9999)?;
        self.sub.coupon = None;
        self.move_usage_plans(None, at);
        self.sub.current_period_start = at;
        self.sub.current_period_end = end;
        self.state.changed_at = None;
        self.state.peaks.clear();
        if self.sub.status == SubscriptionStatus::Unpaid {
            self.state.period = Coverage::Skipped;
            return Ok(());
        }
        self.state.period = Coverage::Charged;
        self.begin_discount();
        self.charge_period(draft)
    }

    /// Takes over a mirror. The other system billed its current period, so that period is not charged here.
    pub fn adopt(&mut self, now: Instant) -> Result<()> {
        if self.sub.managed {
            return Err(Error::wrong_state("id", "this subscription is managed already"));
        }
        self.sub.managed = true;
        self.require_started()?;
        if !self.state.obstacles.is_empty() {
            let reasons = Vec::from_iter(self.state.obstacles.values().map(String::as_str)).join("; and it ");
            return Err(Error::wrong_state("id", format!("it would not be charged here as it is now: it {reasons}")));
        }
        let end = self.sub.current_period_end;
        if end <= now && self.sub.status != SubscriptionStatus::Paused {
            return Err(Error::wrong_state(
                "id",
                format!("its period ended at {end}; import its current period first"),
            ));
        }
        let terms = self.sub.terms();
        self.check_terms(&terms, &terms).map_err(|error| match error {
            Error::Refused(_) => Error::wrong_state("id", format!("its terms cannot be billed here: {error}")),
            other => other,
        })?;
        // An anchor after a trial's end stays, and the short period up to it is prorated.
        if !(self.in_trial() && self.sub.billing_anchor > end) {
            align_anchor(&mut self.sub);
        }
        self.state.period = Coverage::Elsewhere;
        self.emit(now, EventType::SubscriptionAdopted);
        Ok(())
    }
}
