//! What time does to a subscription: it starts, renews, runs out of grace and ends.

use entity::{
    EventType, Subscription,
    billing_state::{BillingState, Coverage},
    charge::{Bill, ChargeReason},
    subscription::{PriceRef, SubscriptionStatus, Terms},
    value::{Decimal, Instant},
};

use super::{Machine, proration::Draft};
use crate::{
    billing::subscriptions::tariff::Tariffs,
    error::{Error, Result},
    pricing::Cycle,
};

/// How many overdue steps one request will take on a subscription. The scheduler has no such limit.
const CATCH_UP_STEPS: usize = 10_000;

pub(super) fn beyond_year_9999() -> Error {
    Error::invalid("id", "the period would end after the year 9999")
}

fn cycle(sub: &Subscription) -> Cycle {
    Cycle { anchor: sub.billing_anchor, interval: sub.interval, zone: sub.time_zone }
}

/// When time next changes the subscription.
pub fn due_at(sub: &Subscription, state: &BillingState) -> Option<Instant> {
    let grace_ends = state.failed.iter().map(|failure| failure.grace_end);
    let grace_end = grace_ends.min().filter(|_| sub.status == SubscriptionStatus::PastDue);
    let running = sub.managed && sub.status != SubscriptionStatus::Canceled;
    running.then(|| grace_end.map_or(sub.current_period_end, |end| end.min(sub.current_period_end)))
}

/// Moves the anchor to the period's end, unless that is one of its boundaries, so that the next period is whole.
pub fn align_anchor(sub: &mut Subscription) {
    if !cycle(sub).has_boundary(sub.current_period_end) {
        sub.billing_anchor = sub.current_period_end;
    }
}

/// Roughly how many tiers a preview at `now` will price, for callers that must bound their work.
pub fn preview_cost(sub: &Subscription, terms: &[PriceRef], tariffs: &Tariffs, now: Instant) -> u64 {
    let tiers: usize = terms.iter().filter_map(|term| tariffs.find(term)).map(|tariff| tariff.pricing.steps()).sum();
    let days_overdue = sub.due_at.map_or(0, |due| due.seconds_until(now).max(0) / 86_400);
    (2 + days_overdue.unsigned_abs().min(CATCH_UP_STEPS as u64)) * tiers as u64
}

impl Machine<'_> {
    /// Opens a new subscription's first period, which is a trial if `trial_days` is more than 0.
    pub fn start(&mut self, terms: Terms, trial_days: u32, now: Instant) -> Result<()> {
        self.set_terms(terms)?;
        let at = now.whole_second();
        self.sub.billing_anchor = Cycle::days_after(at, trial_days, self.sub.time_zone).ok_or_else(beyond_year_9999)?;
        self.sub.trial_end = (trial_days > 0).then_some(self.sub.billing_anchor);
        self.sub.status = if trial_days > 0 { SubscriptionStatus::Trialing } else { SubscriptionStatus::Active };
        let mut draft = self.draft();
        self.open_period(&mut draft, at)?;
        self.emit(now, EventType::SubscriptionCreated);
        self.finalize_charge(draft, ChargeReason::Start, at, now);
        Ok(())
    }

    /// Takes up to `steps` of the steps that are due by `now`, and says whether that was all of them.
    pub fn advance(&mut self, now: Instant, steps: usize) -> Result<bool> {
        for _ in 0..steps {
            let Some(at) = due_at(&self.sub, &self.state).filter(|due| *due <= now) else { return Ok(true) };
            // Grace that runs out on a boundary does so first.
            self.update_dunning_status(at);
            if at == self.sub.current_period_end {
                self.pass_boundary(at)?;
            }
        }
        Ok(due_at(&self.sub, &self.state).is_none_or(|due| due > now))
    }

    /// Does all that is overdue, as must happen before anything else is done to a subscription.
    pub fn catch_up(&mut self, now: Instant) -> Result<()> {
        if self.advance(now, CATCH_UP_STEPS)? {
            return Ok(());
        }
        Err(Error::wrong_state(
            "id",
            "this subscription is many periods behind; retry when the scheduler has caught up",
        ))
    }

    /// What the end of the period that holds `now` will charge if nothing else happens.
    pub fn upcoming(mut self, now: Instant) -> Result<Option<Bill>> {
        self.catch_up(now)?;
        self.take_effects();
        self.catch_up(self.sub.current_period_end)?;
        Ok(self.take_bill())
    }

    fn pass_boundary(&mut self, at: Instant) -> Result<()> {
        let mut draft = self.draft();
        self.charge_arrears(&mut draft, at)?;
        if self.sub.cancel_at_period_end {
            self.end(draft, at, at);
            return Ok(());
        }
        if let Some(pending) = self.sub.pending_change.take() {
            let interval = self.sub.interval;
            self.set_terms(pending.0)?;
            if self.sub.interval != interval {
                self.sub.billing_anchor = at;
            }
            self.emit(at, EventType::SubscriptionChanged);
        }
        if self.in_trial() {
            self.sub.status = SubscriptionStatus::Active;
            self.emit(at, EventType::SubscriptionTrialEnded);
            self.update_dunning_status(at);
        }
        self.open_period(&mut draft, at)?;
        self.emit(at, EventType::SubscriptionRenewed);
        self.finalize_charge(draft, ChargeReason::Renewal, at, at);
        Ok(())
    }

    /// Begins the period that starts at `at`, and charges it in advance unless the subscription is UNPAID.
    pub(super) fn open_period(&mut self, draft: &mut Draft, at: Instant) -> Result<()> {
        let end = cycle(&self.sub).next_after(at).ok_or_else(beyond_year_9999)?;
        (self.sub.current_period_start, self.sub.current_period_end) = (at, end);
        self.state.prepaid.clear();
        (self.state.changed_at, self.state.overcredited) = (None, Decimal::zero());
        if self.sub.status == SubscriptionStatus::Unpaid {
            self.state.period = Coverage::Skipped;
            return Ok(());
        }
        self.state.period = Coverage::Charged;
        self.priced_items(&self.sub.terms(), true)?.iter().try_for_each(|item| self.charge_span(draft, item, (at, end)))
    }

    pub(super) fn end(&mut self, draft: Draft, at: Instant, now: Instant) {
        (self.sub.status, self.sub.canceled_at, self.sub.pending_change) =
            (SubscriptionStatus::Canceled, Some(at), None);
        self.state.prepaid.clear();
        self.emit(now, EventType::SubscriptionCanceled);
        self.finalize_charge(draft, ChargeReason::Final, at, now);
    }

    /// Takes over a mirror. Its current period belongs to the other system, so nothing is billed for it.
    pub fn adopt(&mut self, now: Instant) -> Result<()> {
        if self.sub.managed {
            return Err(Error::wrong_state("id", "this subscription is managed already"));
        }
        self.sub.managed = true;
        self.require_running()?;
        if self.sub.current_period_end <= now {
            let end = self.sub.current_period_end;
            return Err(Error::wrong_state(
                "id",
                format!("its period ended at {end}; import its current period first"),
            ));
        }
        let terms = self.sub.terms();
        self.check_terms(&terms).map_err(|error| match error {
            Error::Refused(_) => Error::wrong_state("id", format!("its terms cannot be billed here: {error}")),
            other => other,
        })?;
        align_anchor(&mut self.sub);
        self.state.period = Coverage::Elsewhere;
        self.emit(now, EventType::SubscriptionAdopted);
        Ok(())
    }
}
