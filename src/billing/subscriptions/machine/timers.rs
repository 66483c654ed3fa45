//! What happens to a subscription by the passing of time alone, and in which order.

use entity::{
    Subscription,
    billing_state::BillingState,
    charge::Bill,
    subscription::{PriceRef, SubscriptionStatus},
    value::Instant,
};

use super::{Machine, Policy, trial};
use crate::{
    billing::subscriptions::tariff::Tariffs,
    error::{Error, Result},
};

/// How many overdue steps one request will take on a subscription. The scheduler has no such limit.
const CATCH_UP_STEPS: usize = 10_000;

/// Timers that fall on the same instant fire in the order of this list.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    PayFirstExpiry,
    DueDate,
    GraceEnd,
    TrialNotice,
    Boundary,
}

fn next_timer(sub: &Subscription, state: &BillingState, policy: Policy) -> Option<(Instant, Timer)> {
    if !sub.managed {
        return None;
    }
    let grace_end = state.failed.iter().map(|failure| failure.grace_end).min();
    let timers = [
        (state.awaited.as_ref().map(|awaited| awaited.expires_at), Timer::PayFirstExpiry),
        (state.due.iter().map(|due| due.at).min(), Timer::DueDate),
        (grace_end.filter(|_| sub.status == SubscriptionStatus::PastDue), Timer::GraceEnd),
        (trial::notice_at(sub, state, policy), Timer::TrialNotice),
        ((sub.status != SubscriptionStatus::Canceled).then_some(sub.current_period_end), Timer::Boundary),
    ];
    timers.into_iter().filter_map(|(at, timer)| Some((at?, timer))).min()
}

/// When time next changes the subscription.
pub fn due_at(sub: &Subscription, state: &BillingState, policy: Policy) -> Option<Instant> {
    next_timer(sub, state, policy).map(|(at, _)| at)
}

/// Roughly how many tiers a preview at `now` will price, for callers that must bound their work.
pub fn preview_cost(sub: &Subscription, terms: &[PriceRef], tariffs: &Tariffs, now: Instant) -> u64 {
    let tiers: usize = terms.iter().filter_map(|term| tariffs.find(term)).map(|tariff| tariff.pricing.steps()).sum();
    let days_overdue = sub.due_at.map_or(0, |due| due.seconds_until(now).max(0) / 86_400);
    (2 + days_overdue.unsigned_abs().min(CATCH_UP_STEPS as u64)) * tiers as u64
}

impl Machine<'_> {
    /// Fires up to `steps` of the timers that are due by `now`, and says whether that was all of them.
    pub fn advance(&mut self, now: Instant, steps: usize) -> Result<bool> {
        let due =
            |machine: &Self| next_timer(&machine.sub, &machine.state, machine.policy).filter(|(at, _)| *at <= now);
        for _ in 0..steps {
            let Some((at, timer)) = due(self) else { return Ok(true) };
            self.record_history();
            match timer {
                Timer::PayFirstExpiry => self.abandon_awaited(at),
                Timer::DueDate => self.fail_overdue_charges(at)?,
                Timer::GraceEnd => self.update_dunning_status(at),
                Timer::TrialNotice => self.announce_trial_end(at),
                Timer::Boundary => {
                    // An imported subscription may have a status that its charges here do not bear out.
                    self.update_dunning_status(at);
                    self.pass_boundary()?;
                }
            }
        }
        Ok(due(self).is_none())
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
        self.effects.clear();
        self.catch_up(self.sub.current_period_end)?;
        Ok(self.into_last_bill())
    }
}
