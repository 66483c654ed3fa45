//! A usage event as a caller sends it, and the rules on its values.

use base::{check::Check, error::Result};
use entity::{
    product::{Aggregation, Meter},
    value::{Decimal, Instant},
};

pub const MOST_EVENTS: usize = 1000;
pub(super) const OLDEST_DAYS: i64 = 35;
const MINUTES_AHEAD: i64 = 5;

#[derive(Debug)]
pub struct NewEvent {
    pub id: String,
    /// The customer's code.
    pub customer: String,
    /// The product's code.
    pub product: String,
    pub value: Decimal,
    pub key: Option<String>,
    pub at: Option<Instant>,
}

/// The time of the oldest event that is still taken.
pub(super) fn oldest_taken(now: Instant) -> Instant {
    now.plus_seconds(-OLDEST_DAYS * 86_400)
}

impl NewEvent {
    pub fn check(&self, meter: Meter, now: Instant) -> Result<()> {
        let mut check = Check::default();
        check.name("id", &self.id);
        match meter.aggregation {
            Aggregation::Sum if self.value.is_negative() => check.number("value", &-&self.value),
            _ if self.value.is_negative() => check.invalid("value", "may be negative only for a SUM meter"),
            _ => check.number("value", &self.value),
        }
        match (&self.key, meter.aggregation) {
            (Some(key), Aggregation::Unique) => check.name("key", key),
            (None, Aggregation::Unique) => check.invalid("key", "is required, because the product's meter is UNIQUE"),
            _ => {}
        }
        match self.at {
            Some(at) if at < oldest_taken(now) => {
                check.invalid("at", format!("{at} is more than {OLDEST_DAYS} days before the store's time, {now}"));
            }
            Some(at) if at > now.plus_seconds(MINUTES_AHEAD * 60) => {
                check.invalid("at", format!("{at} is more than {MINUTES_AHEAD} minutes after the store's time, {now}"));
            }
            _ => {}
        }
        check.finish()
    }
}
