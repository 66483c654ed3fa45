//! Reads the cells of a row as money, intervals and times, in the light of what the rest of the sheet shows.

use std::collections::HashMap;

use entity::value::{Currency, Decimal, Instant, Interval, quoted};

use super::{
    headings::{Field, MoneyHeading, Units, key},
    layout::Layout,
    table::Row,
};
use crate::{
    Options, Report,
    amounts::{self, DecimalMark, Habit, Hints},
    readers::stripe,
    spelling::{self, DateOrder},
};

const TIMES: [Field; 6] =
    [Field::Created, Field::PeriodStart, Field::PeriodEnd, Field::Anchor, Field::TrialEnd, Field::CanceledAt];

/// The keys, in the singular, of columns that are not imported and hold prose.
const TEXT_HEADINGS: [&str; 4] = ["note", "comment", "remark", "feature"];

pub struct Sheet<'a> {
    pub layout: Layout<'a>,
    pub options: &'a Options,
    date_order: Option<DateOrder>,
    /// How all the amounts are written, and how those of each currency are.
    habit: Habit,
    habits: HashMap<Currency, Habit>,
}

/// The position of a column of money, and what its heading says.
pub type AmountColumn = (usize, MoneyHeading);

impl<'a> Sheet<'a> {
    pub fn new(layout: Layout<'a>, options: &'a Options) -> Self {
        let table = layout.table;
        let times = TIMES.iter().filter_map(|field| layout.fields.get(field)).flat_map(|at| table.cells(*at));
        let mut orders = times.filter_map(DateOrder::shown_by);
        let shown = orders.next().filter(|first| orders.all(|other| other == *first));
        drop(orders);
        let date_order = options.date_order.or(shown);
        let mut sheet = Self { layout, options, date_order, habit: Habit::default(), habits: HashMap::new() };
        for row in &table.rows {
            for column in sheet.layout.amounts.iter().filter(|(position, _)| !row.numbers.contains(position)) {
                if let Some((cell, currency)) = row.get(column.0).zip(sheet.currency(row, column).ok()) {
                    let (amount, _) = amounts::split_interval(cell);
                    sheet.habit.learn(amount, currency);
                    sheet.habits.entry(currency).or_default().learn(amount, currency);
                }
            }
        }
        sheet
    }

    /// The rows that are well formed, each with its place. The others are reported.
    pub fn rows(&self, report: &mut Report) -> Vec<(String, &'a Row)> {
        let table = self.layout.table;
        let mut rows = Vec::new();
        for row in &table.rows {
            let place = table.place(row);
            let fault = table.malformation(row, self.layout.amounts.iter().map(|(position, _)| *position));
            match fault.or_else(|| self.amount_split_into_text(row)) {
                Some(fault) => report.unreadable(&place, fault),
                None => rows.push((place, row)),
            }
        }
        rows
    }

    /// Finds an unquoted amount such as 1,299.00 that has spilled into a column of text. Counting the cells misses this
    /// if the row also leaves out its last cell.
    fn amount_split_into_text(&self, row: &Row) -> Option<String> {
        let layout = &self.layout;
        let holds_text = |position: usize| {
            [Field::Description, Field::Nickname].iter().any(|field| layout.fields.get(field) == Some(&position))
                || TEXT_HEADINGS.contains(&key(layout.table.heading(position)).trim_end_matches('s'))
        };
        let mut amounts = layout.amounts.iter().filter(|(position, _)| holds_text(position + 1));
        amounts.find_map(|(position, _)| {
            let (first, rest) = row.get(*position).zip(row.get(position + 1))?;
            let is_rest = rest.bytes().take_while(u8::is_ascii_digit).count() == 3
                && amounts::is_amount(&format!("{first},{rest}"));
            (layout.table.delimiter == Some(b',') && is_rest && !first.contains('.')).then(|| {
                format!("may hold the amount {first},{rest} as two cells; put quotes around a value that holds ','")
            })
        })
    }

    pub fn cell<'r>(&self, row: &'r Row, field: Field) -> Option<&'r str> {
        self.layout.cell(row, field)
    }

    /// Parses a cell. `None` if it is empty, or wrong and therefore reported.
    pub fn parsed<T>(
        &self,
        (place, row): (&str, &Row),
        field: Field,
        parse: impl FnOnce(&str) -> Result<T, String>,
        report: &mut Report,
    ) -> Option<T> {
        report.parsed(place, field.name(), parse(self.cell(row, field)?))
    }

    pub fn time(&self, at: (&str, &Row), field: Field, report: &mut Report) -> Option<Instant> {
        self.parsed(at, field, |cell| spelling::instant(cell, self.date_order), report)
    }

    /// The currency that the heading, the row, the cell's own sign or `--currency` gives, in that order.
    pub fn currency(&self, row: &Row, (position, heading): &AmountColumn) -> Result<Currency, String> {
        let of_row = self.cell(row, Field::Currency).map(|cell| amounts::currency(cell, self.options.currency));
        let of_row = of_row.transpose()?;
        if let Some((above, beside)) = heading.currency.zip(of_row).filter(|(above, beside)| above != beside) {
            return Err(format!("is {beside}, but the amount's heading says {above}"));
        }
        let of_cell = || amounts::currency_in(amounts::split_interval(row.get(*position)?).0, self.options.currency);
        let currency = self.options.currency_or_flag(heading.currency.or(of_row).or_else(of_cell))?;
        match heading.sign.filter(|sign| !currency.is_written_as(&sign.to_string())) {
            Some(sign) if heading.currency.is_none() => {
                Err(format!("is {currency}, but the amount's heading has the sign {sign}"))
            }
            _ => Ok(currency),
        }
    }

    pub fn amount(&self, row: &Row, (position, heading): &AmountColumn, currency: Currency) -> Result<Decimal, String> {
        let (cell, _) = amounts::split_interval(row.get(*position).ok_or("is empty")?);
        let number = if row.numbers.contains(position) {
            cell.parse()?
        } else {
            // In a comma-separated sheet, 18.600 in a currency with three decimals, such as KWD, is 18.6.
            let is_usual = currency.digits() == 3 && self.layout.table.delimiter == Some(b',') && !cell.contains(',');
            let hints = Hints {
                flag: self.options.decimal_mark,
                currency: self.habits.get(&currency).copied().unwrap_or_default(),
                sheet: self.habit,
                fallback: is_usual.then_some(DecimalMark::Point),
            };
            amounts::parse(cell, currency, &hints)?
        };
        match heading.units {
            Units::Major => Ok(number),
            _ if number.decimals() > 0 => Err(format!("{} is not a whole number of minor units", quoted(cell))),
            Units::Minor => Ok(number.in_major_units(currency)),
            Units::Stripe => Ok(stripe::major_units(&number, currency)),
        }
    }

    /// The interval that the row's own columns give. `Ok(None)` means one-time.
    pub fn row_interval(&self, row: &Row, default: Option<Interval>) -> Result<Option<Interval>, String> {
        let count = self.cell(row, Field::Count).map(spelling::whole_number).transpose();
        let default = default.map(|interval| interval.to_string());
        let unit = self.cell(row, Field::Interval).or(default.as_deref()).unwrap_or_default();
        spelling::interval(unit, count.map_err(|fault| format!("the count {fault}"))?)
    }

    /// The interval of one amount. Its heading, its row and its cell, as in `$9/month`, must agree on it.
    pub fn interval(&self, row: &Row, (position, heading): &AmountColumn) -> Result<Option<Interval>, String> {
        let of_cell = row.get(*position).and_then(|cell| amounts::split_interval(cell).1);
        // A count with no unit beside it counts the unit of the heading or the cell.
        let has_count = self.cell(row, Field::Count).is_some();
        let unit = if has_count { heading.interval.flatten().or(of_cell) } else { None };
        let has_own = self.cell(row, Field::Interval).is_some() || unit.is_some();
        let of_row = if has_own { Some(self.row_interval(row, unit)?) } else { None };
        let mut given = [heading.interval, of_cell.map(Some), of_row].into_iter().flatten();
        let Some(first) = given.next() else {
            let has_column = self.layout.fields.contains_key(&Field::Interval);
            return self.row_interval(row, if has_column { None } else { self.options.interval });
        };
        let show = |interval: Option<Interval>| interval.map_or("one-time".to_owned(), |interval| interval.to_string());
        match given.find(|other| *other != first) {
            Some(other) => Err(format!("is given as both {} and {}; see --column", show(first), show(other))),
            None => Ok(first),
        }
    }
}
