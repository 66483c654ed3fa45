//! The `--column` flag, which says how to take a column.

use std::str::FromStr;

use entity::value::quoted;

use super::headings::{Certainty, Field, MoneyHeading, Units, key};

#[derive(Clone, Copy, Debug)]
pub enum Meaning {
    Ignored,
    Field(Field),
    Money(MoneyHeading),
}

#[derive(Clone, Debug)]
pub struct ColumnChoice {
    pub(super) heading: String,
    pub(super) meaning: Meaning,
    /// Whether the flag itself says `major units`, which are otherwise only the default.
    pub(super) says_major_units: bool,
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

/// Adds what a clear heading says and the flag leaves unsaid, so that `Setup fee (EUR cents)=amount` is in euro cents.
/// Nothing is taken from an unclear heading, because it may mislead: `Price per 3 months` is not monthly. The module
/// `doubts` asks the user about such a heading.
fn completed(said: MoneyHeading, heading: &str, says_major_units: bool) -> MoneyHeading {
    let (heading, is_price) = MoneyHeading::read(heading);
    let said = MoneyHeading { sign: said.sign.or(heading.sign), ..said };
    if heading.certainty == Certainty::Unclear {
        return said;
    }
    MoneyHeading {
        interval: said.interval.or(if is_price { heading.interval } else { None }),
        currency: said.currency.or(heading.currency),
        units: if says_major_units || said.units != Units::Major { said.units } else { heading.units },
        ..said
    }
}

impl FromStr for ColumnChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (heading, meaning) = text.rsplit_once('=').ok_or("write HEADING=MEANING, such as \"Net=amount\"")?;
        let money = MoneyHeading::of(meaning).filter(|money| money.certainty == Certainty::Price);
        let says_major_units = key(meaning).contains("major");
        let meaning = match (key(meaning).as_str(), Field::named(meaning), money) {
            ("ignore", ..) => Meaning::Ignored,
            (_, Some(field), _) => Meaning::Field(field),
            (.., Some(money)) => Meaning::Money(completed(money, heading, says_major_units)),
            _ => {
                return Err(format!(
                    "{} is not a meaning; write HEADING=MEANING with one of: ignore, amount, an amount such as \
                     \"yearly amount EUR cents\", {}",
                    quoted(meaning),
                    Field::all_names()
                ));
            }
        };
        Ok(Self { heading: heading.trim().to_owned(), meaning, says_major_units })
    }
}
