//! The boundaries of billing periods.

use chrono::{Months, TimeDelta};
use entity::value::{Instant, Interval, IntervalUnit, Zone};

use super::zone_rules;

/// A schedule of billing periods. Boundary *n* is the anchor plus *n* intervals in the time zone, clamped to the end of
/// the month. It is never derived from the previous boundary, so a monthly cycle anchored on 31 January continues with
/// 29 February (in a leap year) and then 31 March.
#[derive(Clone, Copy, Debug)]
pub struct Cycle {
    pub anchor: Instant,
    pub interval: Interval,
    pub zone: Zone,
}

impl Cycle {
    /// The same local time as `start`, `days` days later. `None` if that is past the year 9999.
    pub(crate) fn days_after(start: Instant, days: i32, zone: Zone) -> Option<Instant> {
        Self { anchor: start, interval: Interval::new(IntervalUnit::Day, 1).ok()?, zone }.boundary(days)
    }

    /// The boundary `n` intervals after the anchor. `None` if that is past the year 9999.
    pub fn boundary(self, n: i32) -> Option<Instant> {
        if n == 0 {
            return Some(self.anchor);
        }
        let start = zone_rules::local_time(self.anchor, self.zone)?;
        let units = n.checked_mul(self.interval.count().into())?;
        let add_days = |days: i64| start.checked_add_signed(TimeDelta::try_days(days)?);
        let add_months = |months: i32| {
            let distance = Months::new(months.unsigned_abs());
            if months > 0 { start.checked_add_months(distance) } else { start.checked_sub_months(distance) }
        };
        let local = match self.interval.unit() {
            IntervalUnit::Day => add_days(units.into()),
            IntervalUnit::Week => add_days(7 * i64::from(units)),
            IntervalUnit::Month => add_months(units),
            IntervalUnit::Year => add_months(units.checked_mul(12)?),
        };
        zone_rules::instant_at(local?, self.zone)
    }

    /// The end of the period that begins at `start`.
    ///
    /// If the zone's rules have changed since `start` was worked out, the boundary that it stood for may now lie a
    /// little after it. That must not end the period, so any boundary within half an interval of `start` is skipped.
    pub(crate) fn period_end(self, start: Instant) -> Option<Instant> {
        let slack = if start > self.anchor { self.longest_days() * 86_400 / 2 } else { 0 };
        self.next_after(start.plus_seconds(slack))
    }

    /// The first boundary later than `instant`.
    pub(crate) fn next_after(self, instant: Instant) -> Option<Instant> {
        self.boundaries_near(instant).find(|boundary| *boundary > instant)
    }

    /// The last boundary that is not after `instant`. `None` if the anchor is after it.
    pub(crate) fn last_until(self, instant: Instant) -> Option<Instant> {
        self.boundaries_near(instant).take_while(|boundary| *boundary <= instant).last()
    }

    /// The first boundary that is not before `instant`, counting back from the anchor too.
    pub fn first_from(self, instant: Instant) -> Option<Instant> {
        if instant > self.anchor {
            return self.boundaries_near(instant).find(|boundary| *boundary >= instant);
        }
        (0..).map_while(|back| self.boundary(-back)).take_while(|boundary| *boundary >= instant).last()
    }

    pub(crate) fn has_boundary(self, instant: Instant) -> bool {
        self.boundaries_near(instant).find(|boundary| *boundary >= instant) == Some(instant)
    }

    fn longest_days(self) -> i64 {
        let unit = match self.interval.unit() {
            IntervalUnit::Day => 1,
            IntervalUnit::Week => 7,
            IntervalUnit::Month => 31,
            IntervalUnit::Year => 366,
        };
        i64::from(self.interval.count()) * unit
    }

    /// Iterates over the boundaries, skipping those far before `instant`. Starts at a boundary that is certainly not
    /// after `instant`, or else at the anchor.
    fn boundaries_near(self, instant: Instant) -> impl Iterator<Item = Instant> {
        // Two days of slack cover any change of the zone's offset.
        let days = self.anchor.seconds_until(instant) / 86_400 - 2;
        let first = i32::try_from(days / self.longest_days()).unwrap_or(0).max(0);
        (first..).map_while(move |n| self.boundary(n))
    }
}
