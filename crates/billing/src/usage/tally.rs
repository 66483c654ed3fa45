//! Counts an event in its window, and decides whether the limit, a grant or nothing covers it. Nothing here does I/O.

use entity::{
    Grant, UsageWindow,
    product::Aggregation,
    usage_window::{Draw, Total, WindowState},
    value::{Decimal, Instant},
};

use super::{history::MOST_DAYS, windows::Windows};
use crate::entitlements::Limit;

/// The percentages of the allowance at which `customer.usage_threshold` is logged.
pub(crate) const THRESHOLDS: [u8; 2] = [80, 100];
/// A subscription that has ended is charged for late usage after this long, so that stragglers share one charge.
const LATE_CHARGE_SECONDS: i64 = 30 * 60;

/// An event that has passed every check and is no repeat.
pub struct Usage<'a> {
    /// What counts toward the window's total. For a UNIQUE meter, 1 if the key is new in the window, and otherwise 0.
    pub value: &'a Decimal,
    /// What counts toward the day's total. For a UNIQUE meter, 1 if the key is new on that day, and otherwise 0.
    pub value_for_day: &'a Decimal,
    pub at: Instant,
    pub date: &'a str,
}

pub(super) fn add(total: &mut Total, aggregation: Aggregation, value: &Decimal, at: Instant) {
    match aggregation {
        Aggregation::Sum | Aggregation::Unique => total.value += value,
        Aggregation::Max => total.value = value.max(&total.value).clone(),
        Aggregation::Latest if total.at.is_some_and(|latest| latest > at) => {}
        Aggregation::Latest => *total = Total { value: value.clone(), at: Some(at) },
    }
}

/// What is left of a SUM window's own allowance.
fn room(window: &UsageWindow) -> Limit {
    let Some(allowance) = &window.allowance else { return Limit(None) };
    Limit(Some((allowance - window.used_of_allowance()).not_below_zero().padded(0)))
}

impl Windows<'_> {
    fn live<'g>(&self, grants: &'g [Grant], now: Instant) -> impl Iterator<Item = &'g Grant> {
        grants.iter().filter(move |grant| grant.product_id == self.product.id && grant.is_live(now))
    }

    pub(crate) fn limit(&self, window: &UsageWindow, grants: &[Grant], now: Instant) -> Limit {
        self.limit_with(window, self.live(grants, now))
    }

    /// How much more can be used before it is overage.
    pub(super) fn remaining(&self, window: &UsageWindow, grants: &[Grant], now: Instant) -> Limit {
        if self.meter.aggregation == Aggregation::Sum {
            return self.live(grants, now).fold(room(window), |left, grant| left.plus(grant.remaining.as_ref()));
        }
        let Some(limit) = self.limit(window, grants, now).0 else { return Limit(None) };
        Limit(Some((limit - window.used()).not_below_zero().padded(0)))
    }

    /// Whether all of `value` would be covered or charged. A value that lowers the total is always allowed.
    pub fn allows(&self, position: usize, value: &Decimal, grants: &[Grant], now: Instant) -> bool {
        let window = &self.list[position];
        if window.allows_overage {
            return true;
        }
        let total = &window.tally.total.value;
        match self.meter.aggregation {
            Aggregation::Sum | Aggregation::Unique => {
                let increase = (total + value).not_below_zero() - window.used();
                self.remaining(window, grants, now).covers(&increase)
            }
            Aggregation::Max => self.limit(window, grants, now).covers(value),
            Aggregation::Latest => self.limit(window, grants, now).covers(value) || value < total,
        }
    }

    pub fn count(&mut self, position: usize, usage: &Usage<'_>, grants: &mut [Grant], now: Instant) {
        let aggregation = self.meter.aggregation;
        let window = &mut self.list[position];
        let used_before = window.used();
        let room = room(window);
        window.events += 1;
        add(&mut window.tally.total, aggregation, usage.value, usage.at);
        let days = &mut window.tally.days;
        add(days.entry(usage.date.to_owned()).or_default(), aggregation, usage.value_for_day, usage.at);
        if days.len() > MOST_DAYS {
            days.pop_first();
        }
        if aggregation == Aggregation::Sum {
            let increase = window.used() - used_before;
            if increase.is_positive() {
                cover(window, increase, room, grants, now);
            } else {
                uncover(window, grants);
            }
        }
        if window.state == WindowState::Settled && window.plan.is_some() {
            window.state = WindowState::Late;
            window.due_at = Some(now.plus_seconds(LATE_CHARGE_SECONDS));
        }
    }

    /// Notes the highest threshold that the open window has reached. A new one makes the window due, so that the
    /// scheduler logs it.
    pub fn note_threshold(&mut self, grants: &[Grant], now: Instant) {
        let Some(open) = self.open() else { return };
        let Some(limit) = self.limit(open, grants, now).0.filter(Decimal::is_positive) else { return };
        let used_times_100 = open.used().shifted(2);
        let is_reached = |percent: &u8| used_times_100 >= &limit * Decimal::from(i32::from(*percent));
        let Some(percent) = THRESHOLDS.into_iter().rfind(is_reached) else { return };
        if let Some(open) = self.list.last_mut()
            && percent > open.tally.threshold
        {
            open.tally.threshold = percent;
            open.due_at = Some(now);
        }
    }
}

/// Covers new usage by the limit first, and then by live grants: an unlimited one, or else the soonest to expire.
fn cover(window: &mut UsageWindow, amount: Decimal, room: Limit, grants: &mut [Grant], now: Instant) {
    let by_limit = match room.0 {
        Some(room) => room.min(amount.clone()),
        None => amount.clone(),
    };
    window.tally.covered += &by_limit;
    let mut rest = amount - by_limit;
    if rest.is_zero() {
        return;
    }
    let mut live =
        Vec::from_iter(grants.iter_mut().filter(|grant| grant.product_id == window.product_id && grant.is_live(now)));
    live.sort_by_key(|grant| (grant.amount.is_some(), grant.expires_at.is_none(), grant.expires_at, grant.id.get()));
    for grant in live {
        let drawn = match &grant.remaining {
            Some(remaining) => remaining.min(&rest).clone(),
            None => rest.clone(),
        };
        if drawn.is_zero() {
            continue;
        }
        rest -= &drawn;
        grant.remaining = grant.remaining.as_ref().map(|remaining| (remaining - &drawn).padded(0));
        match window.tally.draws.iter_mut().find(|draw| draw.grant == grant.code) {
            Some(draw) => draw.amount += drawn,
            None => window.tally.draws.push(Draw { grant: grant.code.clone(), amount: drawn }),
        }
    }
}

/// Applies a correction that lowered the usage. It cancels overage first, then refills the grants, and last the limit.
///
/// Say 130 was used: 100 of the limit, 20 of a grant and 10 of overage. A correction of -25 cancels the overage and
/// returns 15 to the grant.
fn uncover(window: &mut UsageWindow, grants: &mut [Grant]) {
    let mut excess = &window.tally.covered - window.used_of_allowance();
    while excess.is_positive()
        && let Some(draw) = window.tally.draws.last_mut()
    {
        let back = excess.clone().min(draw.amount.clone());
        excess -= &back;
        draw.amount -= &back;
        if let Some(grant) = grants.iter_mut().find(|grant| grant.code == draw.grant) {
            grant.remaining = grant.remaining.as_ref().map(|remaining| (remaining + &back).padded(0));
        }
        window.tally.draws.pop_if(|draw| draw.amount.is_zero());
    }
    window.tally.covered -= excess.not_below_zero();
}
