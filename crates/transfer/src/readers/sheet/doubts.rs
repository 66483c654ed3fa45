//! Refuses a column of amounts if a heading hints at an interval, a currency or cents, and nothing confirms the hint.
//!
//! Such a hint can be neither trusted nor ignored. `Final price cents` is in cents and `Price (dollars and cents)` is
//! not; `Final price KWD` is in dinars, and `TOP TIER PRICE` is not in Tongan paʻanga, whose code is TOP.

use entity::value::quoted;

use super::{
    cells::AmountColumn,
    headings::{Field, MoneyHeading, Units},
    layout::{Layout, SheetKind},
};
use crate::Options;

pub fn check(layout: &Layout<'_>, options: &Options) -> Result<(), String> {
    for column in &layout.amounts {
        check_column(layout, options, column)?;
    }
    Ok(())
}

fn check_column(layout: &Layout<'_>, options: &Options, (position, money): &AmountColumn) -> Result<(), String> {
    let heading = layout.table.heading(*position);
    let choice = options.columns.iter().rfind(|choice| choice.names(heading));
    let above = layout.table.heading_above(*position).filter(|text| MoneyHeading::of(text).is_some());
    let flag = |meaning: &str| format!("--column {}", quoted(&format!("{heading}={meaning}")));
    let lacks = |field| !layout.fields.contains_key(&field);
    let needs_interval = money.interval.is_none()
        && layout.kind == SheetKind::Prices
        && lacks(Field::Interval)
        && options.interval.is_none();
    let needs_currency = money.currency.is_none() && lacks(Field::Currency);
    let needs_units = money.units == Units::Major && !choice.is_some_and(|choice| choice.says_major_units);
    // A column that `--column` did not name was chosen only because its own heading is clear.
    let own = if choice.is_some() { Some(heading) } else { None };
    for text in [own, above].into_iter().flatten() {
        let (hint, _) = MoneyHeading::read(text);
        let name = if text == heading { quoted(text) } else { format!("{} under {}", quoted(heading), quoted(text)) };
        if needs_interval && hint.interval.is_some() {
            let flag = flag("INTERVAL amount");
            return Err(format!(
                "it is not clear how often {name} is charged; pass {flag}, with an interval such as monthly, 3M or once"
            ));
        }
        if needs_currency && hint.currency.is_some() && hint.currency != options.currency {
            let flag = flag("amount CURRENCY");
            return Err(format!("it is not clear which currency {name} is in; pass {flag}, with a code such as USD"));
        }
        if needs_units && hint.units != Units::Major {
            let [minor, major] = ["amount in cents", "amount in major units"].map(flag);
            return Err(format!("it is not clear whether {name} is in cents; pass {minor} or {major}"));
        }
    }
    Ok(())
}
