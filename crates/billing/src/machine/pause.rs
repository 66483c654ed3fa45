//! Pausing a subscription between two periods, and resuming it.

use base::error::{Error, Result};
use entity::{EventType, billing_state::Pause, charge::ChargeReason, subscription::SubscriptionStatus, value::Instant};

use super::Machine;

impl Machine<'_> {
    /// Schedules a pause for the period's end. If one is scheduled or running, this only changes when it ends.
    pub fn pause(&mut self, resume_at: Option<Instant>, now: Instant) -> Result<()> {
        self.require_started()?;
        self.require_not_set_to_cancel()?;
        let pause = Pause { resume_at: resume_at.map(Instant::whole_second) };
        let earliest = self.sub.current_period_end.max(now);
        if pause.resume_at.is_some_and(|at| at <= earliest) {
            return Err(Error::invalid(
                "resumeAt",
                format!("must be after {earliest}, since a pause begins at the period's end"),
            ));
        }
        let old = self.state.pause.replace(pause);
        if old.is_none() && self.sub.status != SubscriptionStatus::Paused {
            self.emit(now, EventType::SubscriptionPauseScheduled);
        } else if old != Some(pause) {
            self.emit(now, EventType::SubscriptionUpdated);
        }
        Ok(())
    }

    pub(super) fn begin_pause(&mut self, at: Instant) {
        self.sub.status = SubscriptionStatus::Paused;
        self.sub.coupon = None;
        self.state.unpaid_since = None;
        self.state.peaks.clear();
        self.emit(at, EventType::SubscriptionPaused);
    }

    /// Starts a new period and anchor at `now`, or takes back a pause that has not begun.
    pub fn resume(&mut self, now: Instant) -> Result<()> {
        self.require_started()?;
        let pause = self.state.pause.take();
        if self.sub.status != SubscriptionStatus::Paused {
            if pause.is_none() {
                return Err(Error::wrong_state("id", "this subscription is neither paused nor set to pause"));
            }
            self.emit(now, EventType::SubscriptionUpdated);
            return Ok(());
        }
        let at = self.billing_instant(now);
        self.renew_terms(at)?;
        self.sub.status = SubscriptionStatus::Active;
        self.sub.billing_anchor = at;
        self.update_dunning_status(now.max(at));
        let mut draft = self.draft();
        if self.sub.status != SubscriptionStatus::Unpaid {
            draft.add_deferred(&mut self.state.deferred);
        }
        self.add_usage(&mut draft);
        self.open_period(&mut draft, at)?;
        self.emit(now, EventType::SubscriptionResumed);
        self.finalize_charge(draft, ChargeReason::Renewal, at, now);
        Ok(())
    }
}
