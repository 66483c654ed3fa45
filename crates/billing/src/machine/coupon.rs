//! The coupon that a subscription holds, and which periods it covers.

use base::error::Result;
use entity::{
    EventType, Subscription,
    billing_state::Coverage,
    coupon::CouponDuration,
    discount::{HeldCoupon, Off, PeriodDiscount},
    subscription::SubscriptionStatus,
    value::{Decimal, Instant, Interval, IntervalUnit},
};

use super::{Effect, Machine, period::cycle};
use crate::pricing::{Cycle, Fraction};

/// A period's discount is kept this long after the period ends, which is longer than usage can be late.
const KEPT_SECONDS: i64 = 36 * 24 * 60 * 60;
/// A change of clocks can move a boundary by an hour. This margin keeps that from giving a coupon an extra period.
pub const CLOCK_CHANGE_SECONDS: i64 = 2 * 60 * 60;

/// The coupon covers the periods that start before this instant, given that its first period started at `since`.
/// Returns `None` for a coupon that lasts for ever.
fn covers_until(coupon: &HeldCoupon, since: Instant, sub: &Subscription) -> Option<Instant> {
    match coupon.duration {
        CouponDuration::Once => Some(since.plus_seconds(1)),
        CouponDuration::Repeating => {
            let months =
                Cycle { anchor: since, interval: Interval::new(IntervalUnit::Month, 1).ok()?, zone: sub.time_zone };
            Some(months.boundary(coupon.months?)?.plus_seconds(-CLOCK_CHANGE_SECONDS))
        }
        CouponDuration::Forever => None,
    }
}

/// When the last period that a coupon covers will end, if the subscription's periods go on as they are.
pub fn coupon_end(coupon: &HeldCoupon, sub: &Subscription) -> Option<Instant> {
    let until = covers_until(coupon, coupon.since.unwrap_or(sub.current_period_end), sub)?;
    if until <= sub.current_period_end {
        return Some(sub.current_period_end);
    }
    cycle(sub).first_from(until)
}

impl Machine<'_> {
    /// Replaces the coupon from the next period on. The current period keeps the discount that it began with.
    pub fn set_coupon(&mut self, mut coupon: Option<HeldCoupon>, now: Instant) -> Result<()> {
        self.require_started()?;
        if coupon.is_none() && self.state.coupon.is_none() {
            return Ok(());
        }
        // A change that waits for its payment was priced with the old coupon, so its charge is voided.
        self.replace_awaited(now)?;
        if let Some(coupon) = &mut coupon {
            // A skipped period may still be charged later, and the new coupon must not cover it then.
            let is_skipped = self.state.period == Coverage::Skipped;
            coupon.not_before = if is_skipped { Some(now.whole_second()) } else { None };
        }
        self.redeem(coupon);
        self.emit(now, EventType::SubscriptionUpdated);
        Ok(())
    }

    pub(super) fn redeem(&mut self, coupon: Option<HeldCoupon>) {
        if let Some(coupon) = &coupon {
            self.effects.push(Effect::Redemption { coupon: coupon.terms.code.clone(), is_undone: false });
        }
        self.state.coupon = coupon.map(Box::new);
    }

    /// Drops the coupon of a subscription that is ending. If the subscription never started, the customer may redeem
    /// the coupon again.
    pub(super) fn drop_coupon(&mut self) {
        let Some(coupon) = self.state.coupon.take() else { return };
        if self.sub.status == SubscriptionStatus::Incomplete {
            self.effects.push(Effect::Redemption { coupon: coupon.terms.code, is_undone: true });
        }
    }

    /// Gives the current period its discount, if the coupon covers it. Call this before the period is charged.
    pub(super) fn begin_discount(&mut self) {
        let (start, end) = self.period();
        let in_trial = self.in_trial();
        self.state.discounts.retain(|period| period.start < period.end);
        if self.has_coupon_run_out(start) {
            self.state.coupon = None;
        }
        let Some(coupon) = &mut self.state.coupon else { return };
        if in_trial && coupon.duration != CouponDuration::Forever {
            return;
        }
        if coupon.not_before.is_some_and(|not_before| start < not_before) {
            return;
        }
        if !in_trial && coupon.since.is_none() {
            coupon.since = Some(start);
        }
        let amount = match &coupon.terms.off {
            Off::Amount(amount) => amount.clone(),
            Off::Percent(_) => Decimal::zero(),
        };
        self.sub.coupon = Some(coupon.terms.code.clone());
        self.state.discounts.push(PeriodDiscount {
            terms: coupon.terms.clone(),
            start,
            end,
            for_rates: amount.clone(),
            left: amount,
            shares: Vec::new(),
        });
        // The period that leads up to a chosen anchor may be shorter than a whole interval.
        if !in_trial
            && end == self.sub.billing_anchor
            && let Some(interval_start) = cycle(&self.sub).boundary(-1)
        {
            let missing =
                Fraction { part: interval_start.seconds_until(start), whole: interval_start.seconds_until(end) };
            self.prorate_amount_off(missing);
        }
    }

    /// Whether the coupon's last period lies before the period that begins at `start`.
    fn has_coupon_run_out(&self, start: Instant) -> bool {
        let Some(coupon) = &self.state.coupon else { return false };
        let Some(since) = coupon.since else { return false };
        covers_until(coupon, since, &self.sub).is_some_and(|until| until <= start)
    }

    /// Forgets the discounts of periods that are too old to get late usage. They are all kept while usage cannot be
    /// charged, because the usage that is waiting still needs them.
    pub(super) fn forget_old_discounts(&mut self, now: Instant) {
        if self.can_charge_usage() {
            self.state.discounts.retain(|period| now < period.end.plus_seconds(KEPT_SECONDS));
        }
    }
}
