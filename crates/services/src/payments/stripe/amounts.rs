//! Amounts as Stripe takes them, which for a few currencies is not in ISO 4217's minor units.

use entity::value::{Currency, Decimal};

const THREE_DECIMALS: [&str; 5] = ["BHD", "JOD", "KWD", "OMR", "TND"];

/// Stripe's minimums for an account that is paid out in the payment's currency. In any other case we learn the minimum
/// only when Stripe refuses a payment.
const MINIMUMS: [(&str, &[&str]); 10] = [
    ("0.30", &["GBP"]),
    ("0.50", &["USD", "AUD", "BRL", "CAD", "CHF", "EUR", "INR", "NZD", "SGD"]),
    ("2", &["AED", "MYR", "PLN", "RON"]),
    ("2.50", &["DKK"]),
    ("3", &["NOK", "SEK"]),
    ("4", &["HKD"]),
    ("10", &["MXN", "THB"]),
    ("15", &["CZK"]),
    ("50", &["JPY"]),
    ("175", &["HUF"]),
];

/// How many decimals Stripe's whole-number amounts have. With 2, it writes 19.99 as 1999.
pub fn exponent(currency: Currency) -> u32 {
    match currency.code() {
        "ISK" | "UGX" => 2,
        "MGA" => 0,
        _ => currency.digits(),
    }
}

/// Rounds down to what Stripe can move: 5.124 KWD is 5.120, and 5000.60 MGA is 5000.
pub fn round_down_to_payable(currency: Currency, amount: &Decimal) -> Decimal {
    let digits = if THREE_DECIMALS.contains(&currency.code()) { 2 } else { exponent(currency).min(currency.digits()) };
    amount.cut(digits, false).padded(currency.digits())
}

pub fn minimum(currency: Currency) -> Decimal {
    let found = MINIMUMS.iter().find(|(_, codes)| codes.contains(&currency.code()));
    found.and_then(|(amount, _)| amount.parse().ok()).unwrap_or_default()
}

pub fn to_stripe(currency: Currency, amount: &Decimal) -> String {
    amount.shifted(exponent(currency).into()).to_string()
}

pub fn from_stripe(currency: Currency, amount: i64) -> Decimal {
    Decimal::from(amount).shifted(-i64::from(exponent(currency))).padded(currency.digits())
}
