//! What callers do to a subscription: change its terms, move its trial, cancel it and take that back.

use entity::{
    EventType,
    billing_state::Coverage,
    charge::{Bill, ChargeReason},
    subscription::Terms,
    value::{Instant, Interval, Json},
};
use serde::Serialize;

use super::{Machine, proration::Draft};
use crate::{
    billing::subscriptions::terms::{self, RequestedPrices, TermsContext, TermsRequest},
    error::{Error, Result},
};

/// How long a preview's price holds.
const PREVIEW_SECONDS: i64 = 15 * 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Timing {
    Now,
    PeriodEnd,
}

#[derive(Clone, Debug, Serialize)]
pub struct Change {
    pub terms: TermsRequest,
    pub when: Timing,
    pub prorate: bool,
    /// The instant that a preview was worked out for.
    pub at: Option<Instant>,
}

impl Machine<'_> {
    pub(super) fn check_terms(&self, new: &Terms) -> Result<Interval> {
        let (customer, currency) = (self.sub.customer_id, Some(self.sub.currency));
        let context = TermsContext { customer, currency, current: &self.sub.terms(), managed: true };
        terms::check(new, self.tariffs, &context).map(|(_, interval)| interval)
    }

    /// A change replaces any that is pending.
    pub fn change(&mut self, change: &Change, requested: &RequestedPrices, now: Instant) -> Result<()> {
        self.require_running()?;
        if self.sub.cancel_at_period_end {
            return Err(Error::wrong_state("id", "this subscription is set to cancel; reactivate it first"));
        }
        let old = self.sub.terms();
        let new = change.terms.apply(self.sub.store_id, &old, requested)?;
        let interval = self.check_terms(&new)?;
        let at = change.at.map_or(Ok(self.billing_instant(now)), |at| self.check_previewed(at, now))?;
        if new == old {
            if self.sub.pending_change.take().is_some() {
                self.emit(now, EventType::SubscriptionChangeDropped);
            }
            return Ok(());
        }
        if change.when == Timing::PeriodEnd {
            self.sub.pending_change = Some(Json(new));
            self.emit(now, EventType::SubscriptionChangeScheduled);
            return Ok(());
        }
        self.sub.pending_change = None;
        let mut draft = self.draft();
        if interval == self.sub.interval || self.in_trial() {
            self.accrue_arrears(at)?;
            if change.prorate && self.state.period != Coverage::Skipped {
                self.prorate_change(&mut draft, &old, &new, at)?;
            }
            self.set_terms(new)?;
        } else {
            self.end_period_early(&mut draft, change.prorate, at)?;
            self.set_terms(new)?;
            self.sub.billing_anchor = at;
            self.open_period(&mut draft, at)?;
        }
        self.emit(now, EventType::SubscriptionChanged);
        self.finalize_charge(draft, ChargeReason::Change, at, now);
        Ok(())
    }

    /// What [`Self::change`] would charge.
    pub fn preview(mut self, change: &Change, requested: &RequestedPrices, now: Instant) -> Result<Option<Bill>> {
        self.catch_up(now)?;
        self.take_effects();
        self.change(change, requested, now)?;
        Ok(self.take_bill())
    }

    fn check_previewed(&self, at: Instant, now: Instant) -> Result<Instant> {
        let (at, present) = (at.whole_second(), self.billing_instant(now));
        let fault = if at > present {
            "lies in the future"
        } else if at.seconds_until(present) > PREVIEW_SECONDS {
            "is more than 15 minutes ago"
        } else if at < self.terms_since() {
            "is before the current period or the last change"
        } else {
            return Ok(at);
        };
        Err(Error::invalid("at", format!("{at} {fault}; preview the change again")))
    }

    /// Credits what is given up and charges what is taken on. What stays the same makes no line.
    fn prorate_change(&mut self, draft: &mut Draft, old: &Terms, new: &Terms, at: Instant) -> Result<()> {
        let (old, new) = (self.priced_items(old, true)?, self.priced_items(new, true)?);
        for item in old.iter().filter(|item| !new.contains(item)) {
            self.credit_unused_time(draft, item, at)?;
        }
        for item in new.iter().filter(|item| !old.contains(item)) {
            self.charge_remaining_time(draft, item, old.iter().find(|before| item.replaces(&before.tariff.term)), at)?;
        }
        Ok(())
    }

    fn end_period_early(&mut self, draft: &mut Draft, prorate: bool, at: Instant) -> Result<()> {
        if prorate {
            self.priced_items(&self.sub.terms(), true)?
                .iter()
                .try_for_each(|item| self.credit_unused_time(draft, item, at))?;
        }
        self.charge_arrears(draft, at)
    }

    pub fn drop_pending_change(&mut self, now: Instant) -> Result<()> {
        self.require_running()?;
        self.sub.pending_change.take().ok_or_else(|| Error::wrong_state("id", "no change is pending"))?;
        self.emit(now, EventType::SubscriptionChangeDropped);
        Ok(())
    }

    /// Items that are charged during the trial are charged, or credited, for the time that it gains or loses.
    pub fn move_trial_end(&mut self, end: Instant, now: Instant) -> Result<()> {
        self.require_running()?;
        if !self.in_trial() {
            return Err(Error::wrong_state("trialEnd", "can move only while the subscription is TRIALING"));
        }
        let (at, end, old_end) = (self.billing_instant(now), end.whole_second(), self.sub.current_period_end);
        if end <= at {
            return Err(Error::invalid("trialEnd", format!("must lie in the future; the store's time is {at}")));
        }
        if end == old_end {
            return Ok(());
        }
        (self.sub.trial_end, self.sub.billing_anchor, self.sub.current_period_end) = (Some(end), end, end);
        let mut draft = self.draft();
        for item in self.priced_items(&self.sub.terms(), true)? {
            // Without `proRata` a shorter trial earned no credit, so those days are paid for still.
            let paid = self.state.prepaid.iter().filter(|paid| paid.term == item.tariff.term).map(|paid| paid.to);
            let paid_until = paid.fold(old_end, Instant::max);
            if end > paid_until {
                self.charge_span(&mut draft, &item, (paid_until, end))?;
            } else {
                self.credit_unused_time(&mut draft, &item, end)?;
            }
        }
        self.emit(now, EventType::SubscriptionUpdated);
        self.finalize_charge(draft, ChargeReason::Change, at, now);
        Ok(())
    }

    pub fn cancel(&mut self, when: Timing, prorate: bool, now: Instant) -> Result<()> {
        self.require_running()?;
        if when == Timing::Now {
            let (at, mut draft) = (self.billing_instant(now), self.draft());
            self.end_period_early(&mut draft, prorate, at)?;
            self.sub.cancel_at_period_end = false;
            self.end(draft, at, now);
        } else if !self.sub.cancel_at_period_end {
            (self.sub.cancel_at_period_end, self.sub.pending_change) = (true, None);
            self.emit(now, EventType::SubscriptionCancelScheduled);
        }
        Ok(())
    }

    pub fn reactivate(&mut self, now: Instant) -> Result<()> {
        self.require_running()?;
        if !std::mem::take(&mut self.sub.cancel_at_period_end) {
            return Err(Error::wrong_state("id", "this subscription is not set to cancel"));
        }
        self.emit(now, EventType::SubscriptionReactivated);
        Ok(())
    }
}
