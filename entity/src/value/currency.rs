//! ISO 4217 currencies.

use std::{fmt, str::FromStr};

use super::quoted;

/// A currency for which ISO 4217 defines the decimal digits. The codes for gold, testing and "no currency" are refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Currency(iso_currency::Currency);

impl Currency {
    pub const USD: Self = Self(iso_currency::Currency::USD);

    pub fn code(self) -> &'static str {
        self.0.code()
    }

    /// Whether `sign` is this currency's code or symbol: `usd`, `$` or `US$`.
    pub fn is_written_as(self, sign: &str) -> bool {
        let sign = sign.trim_end_matches('.');
        let symbol = self.0.symbol().symbol;
        let symbol = symbol.trim_end_matches('.');
        let dollar = sign.strip_suffix('$').is_some_and(|country| self.code().starts_with(country));
        sign.eq_ignore_ascii_case(self.code()) || sign.eq_ignore_ascii_case(symbol) || (dollar && symbol.ends_with('$'))
    }

    /// The number of digits after the decimal point: 0 for JPY, 2 for USD, 3 for KWD.
    pub fn digits(self) -> u32 {
        self.0.exponent().map_or(0, u32::from)
    }
}

impl FromStr for Currency {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        iso_currency::Currency::from_code(&text.to_ascii_uppercase())
            .filter(|currency| currency.exponent().is_some())
            .map(Self)
            .ok_or_else(|| format!("{} is not an ISO 4217 currency code, such as USD", quoted(text)))
    }
}

impl fmt::Display for Currency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.code())
    }
}

super::text_column!(Currency);
