//! Parses numbers, dates, intervals and booleans as people and spreadsheets write them. Ambiguous input is refused.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime};
use entity::value::{Currency, Decimal, Instant, Interval, IntervalUnit, quoted};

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
    pub fn shown_by(cell: &str) -> Option<Self> {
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
    (well_grouped && plain.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.')).then(|| plain.parse().ok())?
}

/// Parses an amount, which may include its currency's code or sign. `mark` decides an ambiguous one such as `1,234`.
pub fn amount(cell: &str, currency: Currency, mark: Option<DecimalMark>) -> Result<Decimal, String> {
    let is_digit = |c: char| c.is_ascii_digit();
    let not_a_number = || format!("{} is not an amount, such as 19.99", quoted(cell));
    let (first, last) = cell.find(is_digit).zip(cell.rfind(is_digit)).ok_or_else(not_a_number)?;
    // A point or comma before the first digit is part of the number (".50"), unless it ends a sign such as "kr."
    let start = match cell[..first].strip_suffix(['.', ',']) {
        Some(before) if !before.ends_with(char::is_alphabetic) => before.len(),
        _ => first,
    };
    let digits = &cell[start..=last];
    let around = [&cell[..start], &cell[last + 1..]];
    if around[0].contains(['-', '−', '(']) || around[1].trim() == "-" {
        return Err(format!("{} is negative", quoted(cell)));
    }
    let is_sign = |sign: &str| matches!(sign, "" | "+" | "'") || currency.is_written_as(sign);
    if let Some(sign) = around.iter().map(|text| text.trim()).find(|sign| !is_sign(sign)) {
        return Err(format!("{} is not an amount in {currency}, because of {}", quoted(cell), quoted(sign)));
    }
    match (number(digits, DecimalMark::Point), number(digits, DecimalMark::Comma), mark) {
        (Some(point), Some(comma), None) if point != comma => {
            Err(format!("{} could be {point} or {comma}; pass --decimal-mark point or comma", quoted(cell)))
        }
        (Some(_), Some(comma), Some(DecimalMark::Comma)) => Ok(comma),
        (point, comma, _) => point.or(comma).ok_or_else(not_a_number),
    }
}

/// Parses an interval such as `month`, `Monthly`, `every 3 months` or `3M`. `count` is the number of units, if a
/// separate column or field gives it. Returns `None` for a one-time price.
pub fn interval(cell: &str, count: Option<i64>) -> Result<Option<Interval>, String> {
    use IntervalUnit::{Day, Month, Week, Year};
    let lower = cell.trim().to_lowercase().replace(['-', '_'], " ");
    let words = ["every ", "per ", "/"]
        .iter()
        .fold(lower.as_str(), |rest, word| rest.strip_prefix(word).unwrap_or(rest))
        .trim();
    let (digits, name) = words.split_at(words.find(|c: char| !c.is_ascii_digit()).unwrap_or(words.len()));
    let unknown = || format!("{} is not an interval; write month, yearly, 3M or one-time", quoted(cell));
    let (unit, times) = match name.trim() {
        "" | "one time" | "onetime" | "once" | "one off" | "none" | "null" if digits.is_empty() => {
            return if count.is_none_or(|count| count <= 1) {
                Ok(None)
            } else {
                Err("has a count but no unit".to_owned())
            };
        }
        "d" | "day" | "days" | "daily" => (Day, 1),
        "w" | "wk" | "week" | "weeks" | "weekly" => (Week, 1),
        "fortnight" | "fortnightly" => (Week, 2),
        "m" | "mo" | "month" | "months" | "monthly" => (Month, 1),
        "quarter" | "quarters" | "quarterly" => (Month, 3),
        "half yearly" | "semiannual" | "semiannually" | "semi annual" | "semi annually" => (Month, 6),
        "y" | "yr" | "year" | "years" | "yearly" | "annual" | "annually" => (Year, 1),
        _ => return Err(unknown()),
    };
    let own = if digits.is_empty() { None } else { Some(digits.parse::<i64>().map_err(|_| unknown())?) };
    let total = own.unwrap_or(1).saturating_mul(times);
    match count {
        Some(count) if total == 1 => Interval::new(unit, count).map(Some),
        Some(count) if count != 1 && count != total => Err(format!("{} contradicts the count {count}", quoted(cell))),
        _ => Interval::new(unit, total).map(Some),
    }
}

/// Parses an integer. A spreadsheet may write 3 as `3.0` or `3,00`, so those are accepted too.
pub fn whole_number(cell: &str) -> Result<i64, String> {
    let (whole, zeros) = cell.split_once(['.', ',']).unwrap_or((cell, ""));
    let parsed = whole.parse().ok().filter(|_| matches!(zeros, "" | "0" | "00"));
    parsed.ok_or_else(|| format!("{} is not a whole number", quoted(cell)))
}

/// Parses a boolean, including the words that spreadsheets use in German, French and Spanish.
pub fn truth(cell: &str) -> Result<bool, String> {
    match cell.to_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" | "active" | "wahr" | "vrai" | "verdadero" | "ja" => Ok(true),
        "false" | "f" | "no" | "n" | "0" | "inactive" | "archived" | "falsch" | "faux" | "falso" | "nein" => Ok(false),
        _ => Err(format!("{} is neither true nor false", quoted(cell))),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    /// 31/01/2026
    Dmy,
    /// 01/31/2026
    Mdy,
}

impl DateOrder {
    /// The date order that a cell must be using, if only one fits: `31/01/2026` is day first, but `01/02/2026` fits
    /// both.
    pub fn shown_by(cell: &str) -> Option<Self> {
        match (ordered_time(cell, Self::Dmy), ordered_time(cell, Self::Mdy)) {
            (Some(_), None) => Some(Self::Dmy),
            (None, Some(_)) => Some(Self::Mdy),
            _ => None,
        }
    }
}

/// Parses a date in any of the formats in `dates`, optionally followed by a time of day.
fn time_in(cell: &str, dates: &[&str]) -> Option<NaiveDateTime> {
    const TIMES: [&str; 4] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"];
    dates.iter().find_map(|format| {
        let (date, rest) = NaiveDate::parse_and_remainder(cell, format).ok().filter(|(date, _)| date.year() >= 1000)?;
        if rest.is_empty() {
            return Some(date.and_time(NaiveTime::MIN));
        }
        let rest = rest.strip_prefix([' ', 'T', ','])?.trim_start();
        TIMES.iter().find_map(|format| NaiveTime::parse_from_str(rest, format).ok()).map(|time| date.and_time(time))
    })
}

fn ordered_time(cell: &str, order: DateOrder) -> Option<NaiveDateTime> {
    match order {
        // A date with points, such as 01.02.2026, is always day first.
        DateOrder::Dmy => time_in(cell, &["%d/%m/%Y", "%d-%m-%Y", "%d.%m.%Y", "%d/%m/%y", "%d.%m.%y"]),
        DateOrder::Mdy => time_in(cell, &["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y"]),
    }
}

/// Parses a timestamp, which is UTC unless it has an offset. `order` decides an ambiguous date such as `01/02/2026`.
pub fn instant(cell: &str, order: Option<DateOrder>) -> Result<Instant, String> {
    let cell = cell.trim();
    let text = cell.trim_end_matches("UTC").trim_end_matches('Z').trim_end();
    let with_offset = ["%Y-%m-%dT%H:%M:%S%.f%#z", "%Y-%m-%d %H:%M:%S%.f %#z", "%Y-%m-%d %H:%M %#z"];
    let plain = (with_offset
        .iter()
        .find_map(|format| DateTime::parse_from_str(cell, format).ok())
        .map(|time| time.naive_utc()))
    .or_else(|| time_in(text, &["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d %B %Y", "%B %d, %Y", "%d-%b-%Y", "%d-%b-%y"]))
    // Only nine or ten digits count as Unix seconds, so a spreadsheet's day number (46000) is not mistaken for them.
    .or_else(|| {
        Instant::from_unix(text.parse().ok().filter(|_| matches!(text.len(), 9 | 10))?).map(|at| at.utc().naive_utc())
    });
    let time = match (plain, ordered_time(text, DateOrder::Dmy), ordered_time(text, DateOrder::Mdy), order) {
        (None, Some(dmy), Some(mdy), None) if dmy != mdy => {
            return Err(format!(
                "{} could be {} or {}; pass --date-order dmy or mdy",
                quoted(cell),
                dmy.date(),
                mdy.date()
            ));
        }
        (None, _, Some(mdy), Some(DateOrder::Mdy)) => Some(mdy),
        (plain, dmy, mdy, _) => plain.or(dmy).or(mdy),
    };
    time.and_then(|time| Instant::from_utc(time.and_utc()))
        .ok_or_else(|| format!("{} is not a time, such as 2026-01-31 09:00", quoted(cell)))
}
