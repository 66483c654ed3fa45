//! Billing intervals.

use std::{fmt, str::FromStr};

use super::{quoted, text_enum};

text_enum! {
    /// A calendar unit.
    IntervalUnit { Day, Week, Month, Year }
}

impl IntervalUnit {
    fn letter(self) -> &'static str {
        &self.as_str()[..1]
    }
}

/// A positive number of calendar units. Three months is written `3M`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    unit: IntervalUnit,
    count: u16,
}

impl Interval {
    const LARGEST_COUNT: u16 = 1000;

    pub fn new(unit: IntervalUnit, count: i64) -> Result<Self, String> {
        match u16::try_from(count) {
            Ok(count @ 1..=Self::LARGEST_COUNT) => Ok(Self { unit, count }),
            _ => Err(format!("an interval's count must be from 1 to {}, not {count}", Self::LARGEST_COUNT)),
        }
    }

    pub fn unit(self) -> IntervalUnit {
        self.unit
    }

    pub fn count(self) -> u16 {
        self.count
    }
}

impl FromStr for Interval {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (count, letter) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(0));
        let unit = IntervalUnit::ALL.iter().find(|unit| unit.letter().eq_ignore_ascii_case(letter));
        match (unit, count.parse()) {
            (Some(unit), Ok(count)) => Self::new(*unit, count),
            _ => Err(format!("{} is not an interval: write a count and D, W, M or Y, such as 3M", quoted(text))),
        }
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.count, self.unit.letter())
    }
}

super::text_column!(Interval);
