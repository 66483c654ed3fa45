//! Parses amounts of money as people write them. `1,200` is read by its own currency and sign first, and by the habit
//! of its sheet next. What is still ambiguous is refused.

use entity::value::{Currency, Decimal, Interval, quoted};

use crate::spelling;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DecimalMark {
    /// 1,234.50
    Point,
    /// 1.234,50
    Comma,
}

impl DecimalMark {
    /// The decimal mark, and the thousands separator that goes with it.
    fn characters(self) -> (char, char) {
        if self == Self::Point { ('.', ',') } else { (',', '.') }
    }

    /// The decimal mark that a cell must be using, if only one fits: `4,20` needs a comma, but `4,200` fits both.
    fn shown_by(cell: &str) -> Option<Self> {
        let digits = cell.trim_matches(|c: char| !c.is_ascii_digit());
        match (number(digits, Self::Point), number(digits, Self::Comma)) {
            (Some(_), None) => Some(Self::Point),
            (None, Some(_)) => Some(Self::Comma),
            _ => None,
        }
    }
}

/// Parses a number that has this decimal mark. Thousands separators are accepted only in valid positions.
fn number(text: &str, mark: DecimalMark) -> Option<Decimal> {
    let (decimal, thousands) = mark.characters();
    let (whole, fraction) = text.split_once(decimal).map_or((text, None), |(whole, fraction)| (whole, Some(fraction)));
    let groups: Vec<&str> =
        whole.split(|c: char| c == thousands || c.is_whitespace() || matches!(c, '\'' | '’')).collect();
    let well_grouped = match &groups[..] {
        // India groups by twos above the last three digits.
        [first, middle @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && last.len() == 3
                && [2, 3].iter().any(|size| middle.iter().all(|group| group.len() == *size))
        }
        _ => true,
    };
    let whole = if whole.is_empty() && fraction.is_some() { "0".to_owned() } else { groups.concat() };
    let plain = fraction.map_or_else(|| whole.clone(), |fraction| format!("{whole}.{fraction}"));
    if !well_grouped || !plain.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
        return None;
    }
    plain.parse().ok()
}

/// The decimal mark that a currency is nearly always written with. The euro and the Canadian dollar have none.
fn customary_mark(currency: Currency) -> Option<DecimalMark> {
    const POINT: &str =
        "USD CHF GBP AUD NZD SGD HKD TWD CNY JPY KRW INR PKR BDT LKR THB MYR PHP MXN ILS AED SAR EGP NGN KES";
    const COMMA: &str = "IDR BRL ARS COP CLP UYU PYG VND TRY DKK NOK SEK ISK PLN CZK HUF RON RSD RUB UAH";
    let is_in = |codes: &str| codes.split(' ').any(|code| code == currency.code());
    if is_in(POINT) {
        Some(DecimalMark::Point)
    } else if is_in(COMMA) {
        Some(DecimalMark::Comma)
    } else {
        None
    }
}

/// How a sheet writes its amounts, as learnt from those that can be read in only one way.
#[derive(Clone, Copy, Default)]
pub struct Habit {
    has_point: bool,
    has_comma: bool,
    /// Whether some amount has three decimals although its currency has fewer, as a database's export may.
    is_padded: bool,
}

impl Habit {
    pub fn learn(&mut self, cell: &str, currency: Currency) {
        let Some(mark) = DecimalMark::shown_by(cell) else { return };
        match mark {
            DecimalMark::Point => self.has_point = true,
            DecimalMark::Comma => self.has_comma = true,
        }
        let decimals = cell.trim_end_matches(|c: char| !c.is_ascii_digit()).rsplit_once(mark.characters().0);
        self.is_padded |= currency.digits() < 3 && decimals.is_some_and(|(_, decimals)| decimals.len() == 3);
    }

    fn mark(self) -> Option<DecimalMark> {
        match (self.has_point, self.has_comma) {
            (true, false) => Some(DecimalMark::Point),
            (false, true) => Some(DecimalMark::Comma),
            _ => None,
        }
    }
}

/// What is known, beyond the cell itself, about how an amount is written.
#[derive(Default)]
pub struct Hints {
    /// From `--decimal-mark`.
    pub flag: Option<DecimalMark>,
    /// The habit of the sheet's amounts in the same currency, and of all its amounts.
    pub currency: Habit,
    pub sheet: Habit,
    /// The mark to assume for a currency with three decimals, if nothing else shows one.
    pub fallback: Option<DecimalMark>,
}

/// A number with one mark before its last three digits, which may be decimals or thousands.
struct Ambiguous {
    mark: DecimalMark,
    has_sign: bool,
    /// Whether the currency has such an amount if the three digits are decimals: 1.200 is one in euros, but 1.234 is not.
    fits_as_decimals: bool,
}

impl Ambiguous {
    /// Whether the three digits are decimals. `None` if nothing decides it.
    fn has_decimals(&self, currency: Currency, hints: &Hints) -> Option<bool> {
        let says_decimals = |mark: Option<DecimalMark>| mark.map(|mark| mark == self.mark);
        let custom = says_decimals(customary_mark(currency));
        let (flag, own, sheet) =
            (says_decimals(hints.flag), says_decimals(hints.currency.mark()), says_decimals(hints.sheet.mark()));
        let is_padded = own == Some(true) && hints.currency.is_padded;
        match currency.digits() {
            0 if self.has_sign || flag == Some(false) => Some(false),
            0 if is_padded || (flag == Some(true) && custom == Some(true)) => Some(true),
            0 if self.fits_as_decimals && sheet == Some(true) && hints.sheet.is_padded => flag,
            0 => Some(false),
            1 | 2 if self.has_sign && custom == Some(false) => Some(false),
            _ if flag.is_some() => flag,
            1 | 2 => match (own, custom, sheet) {
                // If the currency cannot have these decimals, read them as decimals anyway, so that the error says so.
                (Some(true), ..) => (is_padded || custom == Some(true) || !self.fits_as_decimals).then_some(true),
                (Some(false), ..) | (None, Some(false), _) => Some(false),
                (None, Some(true), Some(false)) if self.has_sign => None,
                (None, _, Some(false)) => Some(false),
                (None, Some(true), Some(true)) => Some(true),
                (None, None, None)
                    if !self.fits_as_decimals && (self.mark == DecimalMark::Comma || currency.code() == "EUR") =>
                {
                    Some(false)
                }
                (None, ..) => None,
            },
            _ if own.is_none() && sheet == Some(false) && self.mark == DecimalMark::Point => None,
            _ => own.or(sheet).or(says_decimals(hints.fallback)),
        }
    }
}

/// Splits a cell into what stands before its number, the number, and what stands after it.
fn parts(cell: &str) -> Option<[&str; 3]> {
    let is_digit = |c: char| c.is_ascii_digit();
    let (first, last) = cell.find(is_digit).zip(cell.rfind(is_digit))?;
    // A point or comma before the first digit is part of the number (".50"), unless it ends a sign such as "kr."
    let start = match cell[..first].strip_suffix(['.', ',']) {
        Some(before) if !before.ends_with(char::is_alphabetic) => before.len(),
        _ => first,
    };
    Some([cell[..start].trim(), &cell[start..=last], cell[last + 1..].trim()])
}

fn is_free(cell: &str) -> bool {
    ["free", "gratis", "gratuit", "kostenlos"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Whether a cell looks like money in some currency, rather than like a code or a word.
pub fn is_amount(cell: &str) -> bool {
    let is_sign = |sign: &str| {
        !sign.contains(|c: char| c.is_ascii_alphabetic())
            || sign.contains('$')
            || sign.parse::<Currency>().is_ok()
            || ["kr", "rp", "rs", "rm", "zł", "kč", "ft", "fr", "lei"]
                .contains(&sign.to_lowercase().trim_end_matches('.'))
    };
    let (cell, _) = split_interval(cell);
    is_free(cell)
        // One with an exponent counts, so that it is refused and its column is not passed over.
        || cell.parse::<Decimal>().is_ok()
        || parts(cell).is_some_and(|[before, digits, after]| {
            is_sign(before)
                && is_sign(after)
                && number(digits, DecimalMark::Point).or(number(digits, DecimalMark::Comma)).is_some()
        })
}

/// Splits `$9/month` or `9 per month` into the amount and the interval.
pub fn split_interval(cell: &str) -> (&str, Option<Interval>) {
    if let Some((amount, unit)) = cell.rsplit_once('/').or_else(|| cell.rsplit_once(" per "))
        && let Ok(Some(interval)) = spelling::interval(unit, None)
    {
        return (amount.trim_end(), Some(interval));
    }
    (cell, None)
}

/// The currency of a code, or of a sign that only one currency is usually meant by. `$`, `¥` and `kr` are shared.
pub fn currency_of_sign(sign: &str) -> Option<Currency> {
    #[rustfmt::skip]
    const SIGNS: [(&str, &str); 23] = [
        ("€", "EUR"), ("£", "GBP"), ("₹", "INR"), ("₩", "KRW"), ("₺", "TRY"), ("₽", "RUB"), ("₪", "ILS"), ("₫", "VND"),
        ("₦", "NGN"), ("₴", "UAH"), ("฿", "THB"), ("zł", "PLN"), ("Rp", "IDR"), ("R$", "BRL"), ("US$", "USD"),
        ("CA$", "CAD"), ("A$", "AUD"), ("AU$", "AUD"), ("NZ$", "NZD"), ("HK$", "HKD"), ("SG$", "SGD"), ("MX$", "MXN"),
        ("NT$", "TWD"),
    ];
    SIGNS.iter().find(|(known, _)| *known == sign).map_or(sign, |(_, code)| code).parse().ok()
}

/// Parses a currency's code or sign. A sign that `preferred` is written with means that currency.
pub fn currency(text: &str, preferred: Option<Currency>) -> Result<Currency, String> {
    let by_sign = preferred.filter(|currency| currency.is_written_as(text)).or_else(|| currency_of_sign(text));
    by_sign.map_or_else(|| text.parse(), Ok)
}

/// The currency that an amount's own sign or code gives.
pub fn currency_in(cell: &str, preferred: Option<Currency>) -> Option<Currency> {
    let [before, _, after] = parts(cell)?;
    [before, after].into_iter().filter(|sign| !sign.is_empty()).find_map(|sign| currency(sign, preferred).ok())
}

/// Parses an amount, which may include its currency's code or sign.
pub fn parse(cell: &str, currency: Currency, hints: &Hints) -> Result<Decimal, String> {
    if is_free(cell) {
        return Ok(Decimal::zero());
    }
    let not_a_number = || format!("{} is not an amount, such as 19.99", quoted(cell));
    let [before, digits, after] = parts(cell).ok_or_else(not_a_number)?;
    if before.contains(['-', '−', '(']) || after == "-" {
        return Err(format!("{} is negative", quoted(cell)));
    }
    let signs =
        Vec::from_iter([before, after].into_iter().filter(|sign| !matches!(*sign, "" | "+" | "'" | ",-" | ".-")));
    let is_own = |sign: &str| currency.is_written_as(sign) || currency_of_sign(sign) == Some(currency);
    if let Some(sign) = signs.iter().find(|sign| !is_own(sign)) {
        return Err(format!("{} is not an amount in {currency}, because of {}", quoted(cell), quoted(sign)));
    }
    let (point, comma) = match (number(digits, DecimalMark::Point), number(digits, DecimalMark::Comma)) {
        (Some(point), Some(comma)) if point != comma => (point, comma),
        (point, comma) => return point.or(comma).ok_or_else(not_a_number),
    };
    let mark = if digits.contains('.') { DecimalMark::Point } else { DecimalMark::Comma };
    let (small, large) = if mark == DecimalMark::Point { (&point, &comma) } else { (&comma, &point) };
    let ambiguous =
        Ambiguous { mark, has_sign: !signs.is_empty(), fits_as_decimals: small.decimals() <= currency.digits() };
    match ambiguous.has_decimals(currency, hints) {
        Some(has_decimals) => Ok(if has_decimals { small } else { large }.clone()),
        None => Err(format!("{} could be {point} or {comma}; pass --decimal-mark point or comma", quoted(cell))),
    }
}
