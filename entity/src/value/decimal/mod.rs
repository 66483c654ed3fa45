//! Exact decimal numbers of any size.

mod operators;

use std::{fmt, str::FromStr};

use bigdecimal::{BigDecimal, RoundingMode, Signed, ToPrimitive, Zero, num_bigint::BigInt};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::{Currency, quoted};

/// The limit on both the length of the text and its exponent, so that input cannot make the arithmetic slow.
const LONGEST: usize = 1000;
/// A decimal of up to this many significant digits survives conversion to an `f64` and back.
const FLOAT_DIGITS: u64 = 15;

/// An exact decimal: addition and multiplication never round. It keeps its trailing zeros, so 1.50 prints as `1.50`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Decimal(BigDecimal);

impl Decimal {
    pub fn zero() -> Self {
        Self::default()
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_zero()
    }

    pub fn is_negative(&self) -> bool {
        self.0.is_negative()
    }

    pub fn is_positive(&self) -> bool {
        self.0.is_positive()
    }

    /// The number, or 0 if it is negative.
    pub fn not_below_zero(&self) -> Self {
        if self.is_positive() { self.clone() } else { Self::zero() }
    }

    /// The number of digits after the point, not counting trailing zeros.
    pub fn decimals(&self) -> u32 {
        u32::try_from(self.0.normalized().fractional_digit_count()).unwrap_or(0)
    }

    /// Whether the absolute value is less than ten to this power.
    pub fn is_under_power_of_ten(&self, power: i64) -> bool {
        self.0.abs() < BigDecimal::new(1.into(), -power)
    }

    /// The number times ten to this power.
    pub fn shifted(&self, power: i64) -> Self {
        let (digits, scale) = self.0.as_bigint_and_exponent();
        Self(BigDecimal::new(digits, scale - power)).padded(0)
    }

    /// The amount in the currency's ISO 4217 minor units: 19.99 USD is 1999.
    pub fn in_minor_units(&self, currency: Currency) -> Self {
        self.shifted(currency.digits().into())
    }

    /// The amount that this many minor units make: 1999 is 19.99 USD.
    pub fn in_major_units(&self, currency: Currency) -> Self {
        self.shifted(-i64::from(currency.digits()))
    }

    /// The same number with at least `digits` digits after the point, and no trailing zeros beyond those. With 2
    /// digits, 5 becomes 5.00 and 0.1250 becomes 0.125.
    pub fn padded(&self, digits: u32) -> Self {
        Self(self.0.with_scale(self.decimals().max(digits).into()))
    }

    /// Rounded half away from zero.
    pub fn rounded(&self, digits: u32) -> Self {
        Self(self.0.with_scale_round(digits.into(), RoundingMode::HalfUp))
    }

    /// Rounded to `digits` digits after the point: toward positive infinity if `up`, and otherwise toward negative
    /// infinity.
    pub fn cut(&self, digits: u32, up: bool) -> Self {
        Self(self.0.with_scale_round(digits.into(), if up { RoundingMode::Ceiling } else { RoundingMode::Floor }))
    }

    /// The exact quotient, rounded once, half away from zero. `None` unless the divisor is positive.
    pub fn divided(&self, divisor: &Self, digits: u32) -> Option<Self> {
        let (top, bottom) = self.shifted(digits.into()).as_fraction_over(divisor)?;
        let size: BigInt = (top.abs() * 2 + &bottom) / (bottom * 2);
        Some(Self(BigDecimal::new(size * top.signum(), digits.into())))
    }

    /// The number divided by `size`, rounded up: 101 units need 2 blocks of 100. `None` unless `size` is positive.
    pub fn blocks_of(&self, size: &Self) -> Option<Self> {
        let (top, bottom) = self.as_fraction_over(size)?;
        Some(Self(BigDecimal::new((top + &bottom - 1) / bottom, 0)))
    }

    /// `self / divisor` as an integer numerator and denominator. `None` unless the divisor is positive.
    fn as_fraction_over(&self, divisor: &Self) -> Option<(BigInt, BigInt)> {
        let scale = self.0.fractional_digit_count().max(divisor.0.fractional_digit_count());
        let whole = |number: &Self| number.0.with_scale(scale).into_bigint_and_scale().0;
        divisor.is_positive().then(|| (whole(self), whole(divisor)))
    }

    /// The number, if it is whole and fits.
    pub fn to_i32(&self) -> Option<i32> {
        if self.0.is_integer() { self.0.to_i32() } else { None }
    }

    /// The number, if it is whole and fits.
    pub fn to_i128(&self) -> Option<i128> {
        if self.0.is_integer() { self.0.to_i128() } else { None }
    }

    /// Converts an integer exactly. An `i128` is wide enough for any sum of minor units.
    pub fn from_i128(number: i128) -> Self {
        Self(number.into())
    }

    /// Converts a JSON or GraphQL number by parsing its printed form. Refuses more digits than a float is sure to keep.
    pub fn from_number(number: impl fmt::Display) -> Result<Self, String> {
        let parsed: Self = number.to_string().parse()?;
        if parsed.0.normalized().digits() > FLOAT_DIGITS {
            return Err(format!("a number of more than {FLOAT_DIGITS} digits may lose some; write it as a string"));
        }
        Ok(parsed)
    }
}

/// A fast path for the usual amount: unsigned digits that fit a `u64`, with or without a point. Returns `None` for
/// other text. It is many times faster than `BigDecimal`'s parser, and could go if that parser gained such a path.
fn parse_plain(text: &str) -> Option<Decimal> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let digits = whole
        .chars()
        .chain(fraction.chars())
        .try_fold(0_u64, |number, digit| number.checked_mul(10)?.checked_add(digit.to_digit(10)?.into()))?;
    let well_formed = !whole.is_empty() && !text.ends_with('.') && text.len() <= LONGEST;
    well_formed.then(|| Decimal(BigDecimal::new(digits.into(), fraction.len() as i64)))
}

impl FromStr for Decimal {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some(number) = parse_plain(text) {
            return Ok(number);
        }
        let digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
        let (number, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let unsigned = number.strip_prefix(['-', '+']).unwrap_or(number);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
        let small = exponent.parse::<i32>().is_ok_and(|power| power.unsigned_abs() as usize <= LONGEST);
        let not_a_number = || format!("{} is not a decimal number, such as \"19.99\"", quoted(text));
        let well_formed = text.len() <= LONGEST && small && digits(whole) && digits(fraction);
        if !well_formed {
            return Err(not_a_number());
        }
        let number: BigDecimal = text.parse().map_err(|_| not_a_number())?;
        Ok(Self(if number.fractional_digit_count() < 0 { number.with_scale(0) } else { number }))
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.write_plain_string(f)
    }
}

impl From<i64> for Decimal {
    fn from(number: i64) -> Self {
        Self(number.into())
    }
}

impl From<i32> for Decimal {
    fn from(number: i32) -> Self {
        Self(number.into())
    }
}

impl Serialize for Decimal {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Decimal {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(text) => text.trim().parse(),
            serde_json::Value::Number(number) => Self::from_number(number),
            _ => Err("expected a decimal number, such as \"19.99\"".to_owned()),
        }
        .map_err(de::Error::custom)
    }
}

// Stored as text, because SQLite would store a numeric column as a float.
super::column_type!([] Decimal as String, |number| number.to_string(), |text| text.parse());
