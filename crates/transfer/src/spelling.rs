//! Parses counts, dates, intervals and booleans as people and spreadsheets write them. Ambiguous input is refused.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime};
use entity::value::{Instant, Interval, IntervalUnit, quoted};

/// Parses an interval such as `month`, `Monthly`, `every 3 months` or `3M`. `count` is the number of units, if a
/// separate column or field gives it. Returns `None` for a one-time price.
pub fn interval(cell: &str, count: Option<i64>) -> Result<Option<Interval>, String> {
    use IntervalUnit::{Day, Month, Week, Year};
    let lower = cell.trim().to_lowercase().replace(['-', '_'], " ");
    let words = ["billed ", "every ", "per ", "/"]
        .iter()
        .fold(lower.as_str(), |rest, word| rest.strip_prefix(word).unwrap_or(rest))
        .trim();
    let (digits, name) = words.split_at(words.find(|c: char| !c.is_ascii_digit()).unwrap_or(words.len()));
    let unknown = || format!("{} is not an interval; write month, yearly, 3M or one-time", quoted(cell));
    let (unit, times) = match name.trim() {
        "" | "one time" | "onetime" | "once" | "one off" | "lifetime" | "life time" | "forever" | "perpetual"
        | "none" | "null"
            if digits.is_empty() =>
        {
            return if count.is_none_or(|count| count <= 1) {
                Ok(None)
            } else {
                Err("has a count but no unit".to_owned())
            };
        }
        "d" | "day" | "days" | "daily" => (Day, 1),
        "w" | "wk" | "week" | "weeks" | "weekly" => (Week, 1),
        "fortnight" | "fortnightly" => (Week, 2),
        "m" | "mo" | "mth" | "month" | "months" | "monthly" => (Month, 1),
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
    match whole.parse() {
        Ok(number) if matches!(zeros, "" | "0" | "00") => Ok(number),
        _ => Err(format!("{} is not a whole number", quoted(cell))),
    }
}

/// Parses a boolean, including the words that spreadsheets use in German, French and Spanish.
pub fn truth(cell: &str) -> Result<bool, String> {
    match cell.to_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" | "1.0" | "active" | "wahr" | "vrai" | "verdadero" | "ja" => Ok(true),
        "false" | "f" | "no" | "n" | "0" | "0.0" | "inactive" | "archived" | "falsch" | "faux" | "falso" | "nein" => {
            Ok(false)
        }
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

const UNAMBIGUOUS_DATES: [&str; 7] =
    ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d %B %Y", "%B %d, %Y", "%d-%b-%Y", "%d-%b-%y"];

fn time_with_offset(cell: &str) -> Option<NaiveDateTime> {
    const FORMATS: [&str; 3] = ["%Y-%m-%dT%H:%M:%S%.f%#z", "%Y-%m-%d %H:%M:%S%.f %#z", "%Y-%m-%d %H:%M %#z"];
    let time = FORMATS.iter().find_map(|format| DateTime::parse_from_str(cell, format).ok())?;
    Some(time.naive_utc())
}

/// Only nine or ten digits count as Unix seconds, so a spreadsheet's day number (46000) is not mistaken for them.
fn unix_time(text: &str) -> Option<NaiveDateTime> {
    if !matches!(text.len(), 9 | 10) {
        return None;
    }
    let at = Instant::from_unix(text.parse().ok()?)?;
    Some(at.utc().naive_utc())
}

/// Parses a timestamp, which is UTC unless it has an offset. `order` decides an ambiguous date such as `01/02/2026`.
pub fn instant(cell: &str, order: Option<DateOrder>) -> Result<Instant, String> {
    let cell = cell.trim();
    let text = cell.trim_end_matches("UTC").trim_end_matches('Z').trim_end();
    let plain = time_with_offset(cell).or_else(|| time_in(text, &UNAMBIGUOUS_DATES)).or_else(|| unix_time(text));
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
