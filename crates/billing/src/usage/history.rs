//! Usage day by day, from the totals that each window keeps.

use std::collections::HashMap;

use chrono::{Days, NaiveDate, NaiveTime};
use entity::{
    UsageWindow,
    product::Aggregation,
    usage_window::Total,
    value::{Decimal, Instant, Zone},
};

use super::tally;
use crate::pricing::{instant_at, local_time};

pub const MOST_DAYS: usize = 366;

pub fn date_of(at: Instant, zone: Zone) -> NaiveDate {
    local_time(at, zone).unwrap_or_default().date()
}

/// The last `count` days up to today, oldest first, each with its first instant.
pub fn last_days(count: usize, now: Instant, zone: Zone) -> Vec<(NaiveDate, Instant)> {
    let today = date_of(now, zone);
    let dates = (0..count as u64).rev().filter_map(|ago| today.checked_sub_days(Days::new(ago)));
    dates.filter_map(|date| Some((date, instant_at(date.and_time(NaiveTime::MIN), zone)?))).collect()
}

/// Each day's value. A day that two windows share gets the aggregate of both.
pub fn values(windows: &[UsageWindow], aggregation: Aggregation, days: &[(NaiveDate, Instant)]) -> Vec<Decimal> {
    let mut totals: HashMap<&str, Total> = HashMap::new();
    for (date, part) in windows.iter().flat_map(|window| &window.tally.days) {
        tally::add(totals.entry(date).or_default(), aggregation, &part.value, part.at.unwrap_or_default());
    }
    let mut values = Vec::new();
    for (date, _) in days {
        let total = totals.remove(date.to_string().as_str()).unwrap_or_default();
        values.push(total.value.padded(0));
    }
    values
}
