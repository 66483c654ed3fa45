//! The `--column` flag, which says how to take a column.

use std::str::FromStr;

use entity::value::quoted;

use super::headings::{Certainty, Column, MoneyHeading, Units, key};

#[derive(Clone, Copy, Debug)]
pub enum Meaning {
    Ignored,
    Field(Column),
    Money(MoneyHeading),
}

#[derive(Clone, Debug)]
pub struct ColumnChoice {
    pub(super) heading: String,
    pub(super) meaning: Meaning,
}

impl ColumnChoice {
    /// Letter case and spacing do not count, but signs do, since `Price $` and `Price €` may both be there.
    pub(super) fn names(&self, heading: &str) -> bool {
        let signs = |text: &str| {
            String::from_iter(
                text.chars().filter(|c| *c == '$' || !c.is_ascii() && !c.is_alphanumeric() && !c.is_whitespace()),
            )
        };
        key(&self.heading) == key(heading) && signs(&self.heading) == signs(heading)
    }
}

/// Adds what the heading says and the flag leaves unsaid, so that `Final price cents=amount` is still in cents.
///
/// An unclear heading's interval may be wrong, as `Price per 3 months` is not monthly. It is left out, and the result is
/// marked as unclear, so that the sheet must give the interval some other way.
fn completed(said: MoneyHeading, heading: &str, says_major: bool) -> MoneyHeading {
    let (heading, is_price) = MoneyHeading::read(heading);
    let sure_interval = heading.interval.filter(|_| is_price && heading.certainty != Certainty::Unclear);
    let interval = said.interval.or(sure_interval);
    MoneyHeading {
        certainty: if interval.is_none() && heading.interval.is_some() { Certainty::Unclear } else { said.certainty },
        interval,
        currency: said.currency.or(heading.currency),
        units: if says_major || said.units != Units::Major { said.units } else { heading.units },
        ..said
    }
}

impl FromStr for ColumnChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (heading, meaning) = text.rsplit_once('=').ok_or("write HEADING=MEANING, such as \"Net=amount\"")?;
        let money = MoneyHeading::of(meaning).filter(|money| money.certainty == Certainty::Price);
        let meaning = match (key(meaning).as_str(), Column::named(meaning), money) {
            ("ignore", ..) => Meaning::Ignored,
            (_, Some(column), _) => Meaning::Field(column),
            (said, _, Some(money)) => Meaning::Money(completed(money, heading, said.contains("major"))),
            _ => {
                return Err(format!(
                    "{} is not a meaning; write HEADING=MEANING with one of: ignore, amount, an amount such as \
                     \"yearly amount EUR cents\", {}",
                    quoted(meaning),
                    Column::all_names()
                ));
            }
        };
        Ok(Self { heading: heading.trim().to_owned(), meaning })
    }
}
