//! What happens to a subscription by the passing of time alone, and in which order.

use base::error::Result;
use entity::{Subscription, billing_state::BillingState, subscription::SubscriptionStatus, value::Instant};

use super::{Machine, Policy, trial};

/// Timers that fall on the same instant fire in the order of this list.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    PayFirstExpiry,
    DueDate,
    GraceEnd,
    TrialNotice,
    Boundary,
    Resume,
}

fn next_timer(sub: &Subscription, state: &BillingState, policy: Policy) -> Option<(Instant, Timer)> {
    if !sub.managed {
        return None;
    }
    let is_paused = sub.status == SubscriptionStatus::Paused;
    let pay_first_expiry = match &state.awaited {
        Some(awaited) if awaited.is_being_paid => Some(sub.current_period_end),
        Some(awaited) => Some(awaited.expires_at),
        None => None,
    };
    let grace_end = if sub.status == SubscriptionStatus::PastDue { state.grace_end() } else { None };
    let has_boundary = sub.status != SubscriptionStatus::Canceled && !is_paused;
    let boundary = if has_boundary { Some(sub.current_period_end) } else { None };
    let resume_at = if is_paused { state.pause.and_then(|pause| pause.resume_at) } else { None };
    let timers = [
        (pay_first_expiry, Timer::PayFirstExpiry),
        (state.due.iter().map(|due| due.at).min(), Timer::DueDate),
        (grace_end, Timer::GraceEnd),
        (trial::notice_at(sub, state, policy), Timer::TrialNotice),
        (boundary, Timer::Boundary),
        (resume_at, Timer::Resume),
    ];
    timers.into_iter().filter_map(|(at, timer)| Some((at?, timer))).min()
}

/// When time next changes the subscription.
pub fn due_at(sub: &Subscription, state: &BillingState, policy: Policy) -> Option<Instant> {
    next_timer(sub, state, policy).map(|(at, _)| at)
}

impl Machine<'_> {
    pub(crate) fn next_due(&self) -> Option<Instant> {
        due_at(&self.sub, &self.state, self.policy)
    }

    /// Fires the timer that is due first.
    pub(crate) fn fire_next(&mut self) -> Result<()> {
        let Some((at, timer)) = next_timer(&self.sub, &self.state, self.policy) else { return Ok(()) };
        self.record_history();
        match timer {
            Timer::PayFirstExpiry => self.abandon_awaited(at),
            Timer::DueDate => self.fail_overdue_charges(at)?,
            Timer::GraceEnd => self.update_dunning_status(at),
            Timer::TrialNotice => self.announce_trial_end(at),
            Timer::Resume => self.resume(at)?,
            Timer::Boundary => {
                // An imported subscription that is PAST_DUE or UNPAID with no FAILED charge here turns ACTIVE.
                self.update_dunning_status(at);
                self.pass_boundary()?;
            }
        }
        Ok(())
    }
}
