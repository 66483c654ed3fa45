//! Exact amounts of a currency, and the one place where they are rounded.

use entity::value::{Currency, Decimal, Interval, IntervalUnit};

/// An amount that has not been rounded yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ExactAmount {
    pub exact: Decimal,
    pub currency: Currency,
}

impl ExactAmount {
    /// The amount rounded to the currency's digits, half away from zero: 1.005 USD becomes 1.01.
    pub fn rounded(&self) -> Decimal {
        self.exact.rounded(self.currency.digits())
    }

    /// The amount times `share`, rounded only at the end: 2/3 of 10.00 USD is 6.67. Zero unless `share.whole` is
    /// positive.
    pub fn share(&self, share: Fraction) -> Decimal {
        let digits = self.currency.digits();
        (&self.exact * &share.part.into())
            .divided(&share.whole.into(), digits)
            .unwrap_or_else(|| Decimal::zero().padded(digits))
    }
}

/// A fraction, such as the seconds left in a period divided by the period's length.
#[derive(Clone, Copy, Debug)]
pub struct Fraction {
    pub part: i64,
    pub whole: i64,
}

impl Fraction {
    pub fn is_under_one(self) -> bool {
        self.part < self.whole
    }

    /// The ratio of two intervals, counting a year as 365 days and as 12 equal months: `1M` over `1Y` is 1/12.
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

/// Splits `total` in proportion to `weights`, none of which is negative, so that the parts add up to it exactly.
///
/// Each part is rounded down, and the units that are left go to the largest remainders: 1.00 over 1 and 2 is 0.33 and 0.67.
pub fn split(total: &Decimal, weights: &[Decimal], digits: u32) -> Vec<Decimal> {
    let whole: Decimal = weights.iter().sum();
    let unit = Decimal::from(1).shifted(-i64::from(digits));
    let share = |weight: &Decimal| {
        let exact = total * weight;
        let nearest = exact.divided(&whole, digits).unwrap_or_default();
        let part = if &nearest * &whole > exact { &nearest - &unit } else { nearest };
        (&exact - &(&part * &whole), part.padded(digits))
    };
    let (remainders, mut parts): (Vec<_>, Vec<_>) = weights.iter().map(share).unzip();
    let mut order = Vec::from_iter((0..parts.len()).filter(|position| remainders[*position].is_positive()));
    order.sort_by(|a, b| remainders[*b].cmp(&remainders[*a]));
    let mut left = total - &parts.iter().sum();
    for position in order {
        if left.is_positive() {
            parts[position] = &parts[position] + &unit;
            left = &left - &unit;
        }
    }
    parts
}
