//! Exact amounts of a currency, and the one place where they are rounded.

use entity::value::{Currency, Decimal, Interval, IntervalUnit};

/// An amount that has not been rounded yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Money {
    pub exact: Decimal,
    pub currency: Currency,
}

impl Money {
    /// Rounded to the currency's digits, half away from zero.
    pub fn rounded(&self) -> Decimal {
        self.exact.rounded(self.currency.digits())
    }

    /// This share of the amount, rounded once.
    pub fn share(&self, share: Share) -> Decimal {
        let digits = self.currency.digits();
        (&self.exact * &share.part.into())
            .divided(&share.whole.into(), digits)
            .unwrap_or_else(|| Decimal::zero().padded(digits))
    }
}

/// A fraction, such as the seconds left of a period over its length.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    pub part: i64,
    pub whole: i64,
}

impl Share {
    /// One interval over another, with 12 equal months and 365 days to the year.
    pub fn of_intervals(part: Interval, whole: Interval) -> Self {
        let twelfths_of_a_day = |interval: Interval| {
            let unit = match interval.unit() {
                IntervalUnit::Day => 12,
                IntervalUnit::Week => 7 * 12,
                IntervalUnit::Month => 365,
                IntervalUnit::Year => 365 * 12,
            };
            unit * i64::from(interval.count())
        };
        Self { part: twelfths_of_a_day(part), whole: twelfths_of_a_day(whole) }
    }
}
