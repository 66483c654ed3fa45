//! How one period ends and the next one opens.

use base::error::Result;
use entity::{
    EventType, Subscription, billing_state::Coverage, charge::ChargeReason, subscription::SubscriptionStatus,
    subscription_history::Movement, value::Instant,
};

use super::{Machine, beyond_year_9999, draft::Draft};
use crate::pricing::Cycle;

pub(super) fn cycle(sub: &Subscription) -> Cycle {
    Cycle { anchor: sub.billing_anchor, interval: sub.interval, zone: sub.time_zone }
}

/// Moves the anchor so that the period's end is one of its boundaries, which makes the next period whole.
///
/// Usually the period's end becomes the anchor. But an anchor that lies whole intervals after that end moves back to a
/// boundary with the same day of the month. So 31 May, with a period that ends on 30 April, becomes 31 March.
pub fn align_anchor(sub: &mut Subscription) {
    let own = cycle(sub);
    let end = sub.current_period_end;
    if !own.has_boundary(end) {
        sub.billing_anchor = earlier_anchor(own, end).unwrap_or(end);
    }
}

/// If the anchor lies after `end`, finds an earlier one whose boundaries include both `end` and the present anchor.
fn earlier_anchor(own: Cycle, end: Instant) -> Option<Instant> {
    if own.anchor <= end {
        return None;
    }
    let earlier_boundaries = (1..).map_while(|back| own.boundary(-back));
    // Any 96 months in a row include a leap day, so there is no need to look further back.
    let mut candidates = earlier_boundaries.skip_while(|anchor| *anchor > end).take(96);
    candidates.find(|&anchor| {
        let moved = Cycle { anchor, ..own };
        moved.has_boundary(end) && moved.has_boundary(own.anchor)
    })
}

impl Machine<'_> {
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
        // A change of interval may have made the period so long that the scheduled pause is over before it begins.
        if let Some(pause) = self.state.pause
            && pause.resume_at.is_some_and(|resume_at| resume_at <= at)
        {
            self.state.pause = None;
        }
        if self.state.pause.is_none() {
            self.renew_terms(at)?;
        }
        if self.in_trial() {
            self.sub.status = SubscriptionStatus::Active;
            self.state.announced_trial_end = None;
            // If the interval became shorter during the trial, a chosen anchor may now be several intervals away. Move
            // it to its first boundary from the trial's end.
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
        let end = match self.sub.trial_end {
            Some(trial_end) if self.in_trial() => trial_end,
            _ => cycle(&self.sub).period_end(at).ok_or_else(beyond_year_9999)?,
        };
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
}
