//! The boundaries of billing periods.

use chrono::{Days, Months, NaiveDateTime, Offset, TimeDelta, TimeZone};
use entity::value::{Instant, Interval, IntervalUnit, Zone};

/// Boundary *n* is the anchor plus *n* intervals in the zone, clamped to the month's end. It is never derived from
/// the boundary before it, so 31 January leads to 29 February and then back to 31 March.
#[derive(Clone, Copy, Debug)]
pub struct Cycle {
    pub anchor: Instant,
    pub interval: Interval,
    pub zone: Zone,
}

impl Cycle {
    /// The same local time, some days later. `None` past the year 9999.
    pub fn days_after(start: Instant, days: u32, zone: Zone) -> Option<Instant> {
        Self { anchor: start, interval: Interval::new(IntervalUnit::Day, 1).ok()?, zone }.boundary(days)
    }

    /// `None` past the year 9999.
    pub fn boundary(self, n: u32) -> Option<Instant> {
        if n == 0 {
            return Some(self.anchor);
        }
        let start = self.anchor.utc().with_timezone(&self.zone.0).naive_local();
        let units = n.checked_mul(self.interval.count().into())?;
        self.resolve(match self.interval.unit() {
            IntervalUnit::Day => start.checked_add_days(Days::new(units.into())),
            IntervalUnit::Week => start.checked_add_days(Days::new(7 * u64::from(units))),
            IntervalUnit::Month => start.checked_add_months(Months::new(units)),
            IntervalUnit::Year => start.checked_add_months(Months::new(units.checked_mul(12)?)),
        }?)
    }

    /// A local time that repeats takes the first; one that is skipped moves forward by the length of the gap.
    fn resolve(self, local: NaiveDateTime) -> Option<Instant> {
        let zone = self.zone.0;
        Instant::from_utc(match zone.from_local_datetime(&local).earliest() {
            Some(time) => time.to_utc(),
            None => {
                let before_gap = zone.offset_from_utc_datetime(&local.checked_sub_signed(TimeDelta::days(1))?);
                local.checked_sub_offset(before_gap.fix())?.and_utc()
            }
        })
    }

    /// The first boundary later than `instant`.
    pub fn next_after(self, instant: Instant) -> Option<Instant> {
        self.boundaries_near(instant).find(|boundary| *boundary > instant)
    }

    pub fn has_boundary(self, instant: Instant) -> bool {
        self.boundaries_near(instant).find(|boundary| *boundary >= instant) == Some(instant)
    }

    /// The boundaries from one that is surely not after `instant`, or from the anchor.
    fn boundaries_near(self, instant: Instant) -> impl Iterator<Item = Instant> {
        let longest_days = i64::from(self.interval.count())
            * match self.interval.unit() {
                IntervalUnit::Day => 1,
                IntervalUnit::Week => 7,
                IntervalUnit::Month => 31,
                IntervalUnit::Year => 366,
            };
        // Two days of slack cover any change of the zone's offset.
        let days = self.anchor.seconds_until(instant) / 86_400 - 2;
        (u32::try_from(days / longest_days).unwrap_or(0)..).map_while(move |n| self.boundary(n))
    }
}
