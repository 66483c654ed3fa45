//! Cancelling a subscription, and taking that back.

use base::error::{Error, Result};
use entity::{
    EventType, charge::ChargeReason, subscription::SubscriptionStatus, subscription_history::Movement, value::Instant,
};

use super::{Machine, Timing, draft::Draft};

#[derive(Clone, Copy, Debug)]
pub struct Cancellation {
    pub when: Timing,
    /// Whether a cancellation NOW credits the unused time.
    pub prorate: bool,
    /// Whether a customer's own token asks for it.
    pub by_customer: bool,
}

impl Machine<'_> {
    pub fn cancel(&mut self, Cancellation { when, prorate, by_customer }: Cancellation, now: Instant) -> Result<()> {
        self.require_managed()?;
        if self.sub.status == SubscriptionStatus::Incomplete {
            // No period is running, so there is no end to wait for.
            self.replace_awaited(now)?;
        } else if self.sub.status == SubscriptionStatus::Paused {
            let at = self.billing_instant(now);
            let mut draft = self.draft();
            if prorate {
                self.credit_restored_time(&mut draft, at)?;
            }
            self.end(draft, at, now);
        } else if when == Timing::Now {
            self.replace_awaited(now)?;
            let at = self.billing_instant(now);
            let mut draft = self.draft();
            self.end_period_early(&mut draft, prorate, at)?;
            self.sub.cancel_at_period_end = false;
            self.end(draft, at, now);
        } else if !self.sub.cancel_at_period_end {
            // A customer's own cancellation only suspends the pending change. Otherwise they could escape a scheduled
            // price rise by cancelling and reactivating.
            self.state.suspended_change = if by_customer { self.sub.pending_change.as_deref().cloned() } else { None };
            self.set_pending_change(None, now);
            if !by_customer {
                self.forget_awaited_pending();
            }
            self.sub.cancel_at_period_end = true;
            self.emit(now, EventType::SubscriptionCancelScheduled);
        }
        Ok(())
    }

    pub fn reactivate(&mut self, now: Instant) -> Result<()> {
        self.require_running()?;
        if !self.sub.cancel_at_period_end {
            return Err(Error::wrong_state("id", "this subscription is not set to cancel"));
        }
        self.sub.cancel_at_period_end = false;
        self.emit(now, EventType::SubscriptionReactivated);
        let suspended = self.state.suspended_change.take();
        self.set_pending_change(suspended, now);
        Ok(())
    }

    /// Ends the subscription as of `at`, and raises its last charge with any arrears that were deferred.
    pub(super) fn end(&mut self, mut draft: Draft, at: Instant, now: Instant) {
        draft.add_deferred(&mut self.state.deferred);
        draft.add_purchases(std::mem::take(&mut self.state.purchases));
        self.drop_coupon();
        self.sub.coupon = None;
        self.state.pause = None;
        if matches!(self.sub.status, SubscriptionStatus::Trialing | SubscriptionStatus::Incomplete) {
            self.sub.trial_end = self.sub.trial_end.map(|end| end.min(at));
        }
        self.set_pending_change(None, now);
        self.state.suspended_change = None;
        self.state.unpaid_since = None;
        self.state.peaks.clear();
        self.move_prepaid(Movement::Forfeit);
        self.sub.status = SubscriptionStatus::Canceled;
        self.sub.canceled_at = Some(at);
        self.emit(now, EventType::SubscriptionCanceled);
        self.add_usage(&mut draft);
        self.finalize_charge(draft, ChargeReason::Final, at, now);
    }
}
