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

    /// The amount times `fraction`, rounded only at the end: 2/3 of 10.00 USD is 6.67. Zero unless `fraction.whole` is
    /// positive.
    pub fn share(&self, fraction: Fraction) -> Decimal {
        let digits = self.currency.digits();
        let product = &self.exact * Decimal::from(fraction.part);
        product.divided(&Decimal::from(fraction.whole), digits).unwrap_or_else(|| Decimal::zero().padded(digits))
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
/// Each part is rounded down, and the units that are left go to the largest remainders: 1.00 over 1 and 2 is 0.33 and
/// 0.67.
pub(crate) fn split(total: &Decimal, weights: &[Decimal], digits: u32) -> Vec<Decimal> {
    let whole: Decimal = weights.iter().sum();
    let unit = Decimal::from(1).shifted(-i64::from(digits));
    let mut parts = Vec::new();
    for weight in weights {
        // The exact part is `scaled / whole`. Comparing multiples of `whole` avoids a division that may never end.
        let scaled = total * weight;
        let nearest = scaled.divided(&whole, digits).unwrap_or_default();
        let rounded_down = if &nearest * &whole > scaled { nearest - &unit } else { nearest };
        let remainder = scaled - &rounded_down * &whole;
        parts.push(Part { amount: rounded_down.padded(digits), remainder });
    }
    let mut left = total - parts.iter().map(|part| &part.amount).sum::<Decimal>();
    let mut inexact = Vec::from_iter(parts.iter_mut().filter(|part| part.remainder.is_positive()));
    inexact.sort_by(|a, b| b.remainder.cmp(&a.remainder));
    for part in inexact {
        if left.is_positive() {
            part.amount += &unit;
            left -= &unit;
        }
    }
    parts.into_iter().map(|part| part.amount).collect()
}

/// One part of a total that is being split.
struct Part {
    amount: Decimal,
    /// What rounding down took from it, times the sum of the weights.
    remainder: Decimal,
}
