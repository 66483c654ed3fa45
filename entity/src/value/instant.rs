//! Points in time, and time zones.

use std::{fmt, str::FromStr};

use chrono::{DateTime, SecondsFormat, Utc};
use chrono_tz::Tz;

use super::quoted;

const MICROS: i64 = 1_000_000;
/// The years 1 to 9999, which RFC 3339 can represent, in microseconds since 1970.
const RANGE: std::ops::Range<i64> = -62_135_596_800 * MICROS..253_402_300_800 * MICROS;

/// A point in time, kept as microseconds since 1970 so that both databases hold and order it alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant(i64);

impl Instant {
    pub fn now() -> Self {
        Self(Utc::now().timestamp_micros())
    }

    pub fn from_utc(time: DateTime<Utc>) -> Option<Self> {
        let micros = time.timestamp_micros();
        RANGE.contains(&micros).then_some(Self(micros))
    }

    pub fn from_unix(seconds: i64) -> Option<Self> {
        DateTime::from_timestamp(seconds, 0).and_then(Self::from_utc)
    }

    pub fn utc(self) -> DateTime<Utc> {
        DateTime::from_timestamp_micros(self.0).unwrap_or_default()
    }

    pub fn micros(self) -> i64 {
        self.0
    }

    pub fn unix(self) -> i64 {
        self.0.div_euclid(MICROS)
    }

    /// The start of this instant's second.
    pub fn whole_second(self) -> Self {
        Self(self.unix() * MICROS)
    }

    /// Adds seconds, clamping the result to the years 1 to 9999.
    pub fn plus_seconds(self, seconds: i64) -> Self {
        Self(self.0.saturating_add(seconds.saturating_mul(MICROS)).clamp(RANGE.start, RANGE.end - 1))
    }

    pub fn seconds_until(self, later: Self) -> i64 {
        later.unix() - self.unix()
    }
}

impl FromStr for Instant {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        DateTime::parse_from_rfc3339(text).ok().and_then(|time| Self::from_utc(time.to_utc())).ok_or_else(|| {
            format!("{} is not an RFC 3339 time with an offset, such as 2026-01-31T09:00:00Z", quoted(text))
        })
    }
}

impl fmt::Display for Instant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.utc().to_rfc3339_opts(SecondsFormat::AutoSi, true))
    }
}

super::column_type!([] Instant as i64, Instant::micros, |micros| Ok(Instant(micros)));
super::serde_as_text!(Instant);

/// An IANA time zone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Zone(pub Tz);

impl FromStr for Zone {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse().map(Self).map_err(|_| format!("{} is not an IANA time zone, such as Europe/Paris", quoted(text)))
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.name())
    }
}

super::text_column!(Zone);
