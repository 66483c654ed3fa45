//! Reads a price sheet: a CSV file with one price in each row.

use std::collections::HashMap;

use csv::{ReaderBuilder, StringRecord};
use entity::value::{Currency, quoted};

use super::Options;
use crate::transfer::{
    Report,
    file::{PackageRecord, PriceRecord, StoreFile},
    report::within,
    spelling::{self, DateOrder, DecimalMark},
};

/// How many non-blank rows are searched for the header, which may come after titles and blank rows.
const HEADER_WITHIN: usize = 50;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Column {
    Package,
    Name,
    Description,
    Price,
    Amount,
    Currency,
    Interval,
    Count,
    List,
    Active,
    Created,
    Usage,
    Scheme,
}

impl Column {
    /// Recognises Pricebook's column names and those of Stripe's dashboard, ignoring case, spaces and punctuation.
    fn named(cell: &str) -> Option<Self> {
        let name: String = cell.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
        Some(match name.as_str() {
            "package" | "packagecode" | "packageid" | "productid" => Self::Package,
            "name" | "packagename" | "productname" => Self::Name,
            "description" => Self::Description,
            "price" | "pricecode" | "priceid" => Self::Price,
            "amount" => Self::Amount,
            "currency" => Self::Currency,
            "interval" => Self::Interval,
            "intervalcount" => Self::Count,
            "pricelist" => Self::List,
            "active" => Self::Active,
            "created" | "createdutc" | "createdat" => Self::Created,
            "usagetype" => Self::Usage,
            "billingscheme" => Self::Scheme,
            _ => return None,
        })
    }
}

struct Sheet<'a> {
    name: &'a str,
    text: &'a str,
    delimiter: u8,
    header: StringRecord,
    header_line: usize,
    columns: HashMap<Column, usize>,
}

/// The rows that are not blank, each with the number of the line that it starts on.
fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = (usize, StringRecord)> {
    let reader =
        ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    // The CSV reader cannot fail on text that is already in memory, so `map_while` drops no rows.
    let rows = reader.into_records().map_while(Result::ok).filter(|row| row.iter().any(|cell| !clean(cell).is_empty()));
    rows.map(|row| {
        // The reader reports where the previous row ended, so add the empty lines between there and this row.
        let (line, byte) = row.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        (line + text.as_bytes()[byte..].iter().take_while(|byte| **byte == b'\n').count(), row)
    })
}

fn clean(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
    // Spreadsheets write ="007" to keep leading zeros.
    let unquoted = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    unquoted.unwrap_or(cell)
}

impl<'a> Sheet<'a> {
    /// Finds the header and the delimiter. Each delimiter is tried, and the row with the most known column names is the
    /// header. The earliest row wins a tie.
    fn find(name: &'a str, text: &'a str, report: &mut Report) -> Option<Self> {
        let candidates = [b',', b';', b'\t', b'|'].into_iter().flat_map(|delimiter| {
            rows(text, delimiter).take(HEADER_WITHIN).map(move |(line, row)| (delimiter, line, row))
        });
        let known = |row: &StringRecord| row.iter().filter_map(Column::named).count();
        let best = candidates.min_by_key(|(_, line, row)| (std::cmp::Reverse(known(row)), *line));
        let Some((delimiter, header_line, header)) = best.filter(|(.., row)| known(row) > 1) else {
            report.error(name, "is not JSON or TOML, and has no header row with the columns `package` and `amount`");
            return None;
        };
        let place = format!("{name}: line {header_line}");
        let mut columns = HashMap::new();
        for (n, cell) in header.iter().map(clean).enumerate().filter(|(_, cell)| !cell.is_empty()) {
            match Column::named(cell).map(|column| columns.insert(column, n)) {
                Some(Some(first)) => report.error(
                    &place,
                    format!("the columns {} and {} mean the same", quoted(&header[first]), quoted(cell)),
                ),
                Some(None) => {}
                None => report.warn(&place, format!("the column {} is not imported", quoted(cell))),
            }
        }
        let missing = match (
            columns.contains_key(&Column::Amount),
            columns.contains_key(&Column::Package) || columns.contains_key(&Column::Name),
        ) {
            (true, true) => return Some(Self { name, text, delimiter, header, header_line, columns }),
            (false, _) => "the header has no `amount` column; `price` is a price's code",
            (_, false) => "the header has neither a `package` nor a `name` column",
        };
        report.error(&place, missing);
        None
    }

    /// The rows after the header. Copies of the header, as in a file of concatenated sheets, are skipped.
    fn body(&self) -> impl Iterator<Item = (usize, StringRecord)> {
        let is_header = |row: &StringRecord| row.iter().map(clean).eq(self.header.iter().map(clean));
        rows(self.text, self.delimiter).filter(move |(line, row)| *line > self.header_line && !is_header(row))
    }

    fn cell<'r>(&self, row: &'r StringRecord, column: Column) -> Option<&'r str> {
        Some(clean(row.get(*self.columns.get(&column)?)?)).filter(|cell| !cell.is_empty())
    }

    /// Infers a column's decimal mark or date order from its unambiguous cells. `None` if there are none or they
    /// disagree.
    fn convention<T: PartialEq>(&self, column: Column, shown_by: fn(&str) -> Option<T>) -> Option<T> {
        self.columns.get(&column)?;
        let mut shown = self.body().filter_map(|(_, row)| shown_by(self.cell(&row, column)?));
        shown.next().filter(|first| shown.all(|other| other == *first))
    }

    /// Returns an error message if the row looks malformed. A delimiter in an unquoted cell shifts the cells after it,
    /// and an unclosed quote swallows the rows after it.
    fn malformation(&self, row: &StringRecord) -> Option<String> {
        let is_digits = |cell: &str| !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit());
        let after_amount = self.columns.get(&Column::Amount).and_then(|n| row.get(n + 1));
        let split_amount =
            self.delimiter == b',' && row.len() != self.header.len() && after_amount.is_some_and(is_digits);
        let named =
            (1..).zip(&self.header).filter(|(_, cell)| !clean(cell).is_empty()).last().map_or(1, |(count, _)| count);
        let spills = row.iter().skip(self.header.len()).any(|cell| !clean(cell).is_empty())
            || (self.delimiter == b','
                && after_amount.is_some_and(is_digits)
                && self.columns.get(&Column::Amount) == Some(&(named - 1)));
        let looks_like_row = |line: &str| line.bytes().filter(|byte| *byte == self.delimiter).count() + 1 >= named;
        if spills || split_amount {
            Some(format!(
                "has {} cells, but the header has {named}; put quotes around a value that holds {:?}",
                row.len(),
                char::from(self.delimiter)
            ))
        } else if row.iter().any(|cell| cell.lines().skip(1).any(looks_like_row) && cell.ends_with('\n')) {
            Some("has a quote that is never closed".to_owned())
        } else {
            None
        }
    }
}

pub fn read(name: &str, text: &str, options: &Options, report: &mut Report) -> StoreFile {
    let mut file = StoreFile::partial();
    let Some(sheet) = Sheet::find(name, text, report) else { return file };
    let options = Options {
        decimal_mark: options.decimal_mark.or_else(|| sheet.convention(Column::Amount, DecimalMark::shown_by)),
        date_order: options.date_order.or_else(|| sheet.convention(Column::Created, DateOrder::shown_by)),
        ..options.clone()
    };
    let mut packages = HashMap::new();
    let mut spellings = HashMap::new();
    let mut prices = HashMap::new();
    for (line, row) in sheet.body() {
        let place = format!("{}: line {line}", sheet.name);
        if let Some(malformation) = sheet.malformation(&row) {
            report.error(&place, malformation);
            continue;
        }
        let Some(code) = sheet
            .cell(&row, Column::Package)
            .or(sheet.cell(&row, Column::Name).filter(|_| !sheet.columns.contains_key(&Column::Package)))
        else {
            report.error(&within(&place, "package"), "is empty");
            continue;
        };
        let position = *packages.entry(code.to_owned()).or_insert_with(|| {
            if let Some(other) = spellings.insert(code.to_lowercase(), quoted(code)) {
                report.warn(&place, format!("{} and {other} are two packages, as letter case counts", quoted(code)));
            }
            file.packages.push(PackageRecord {
                code: Some(code.to_owned()),
                place: place.clone(),
                ..PackageRecord::default()
            });
            file.packages.len() - 1
        });
        set_name_and_description(&mut file.packages[position], &sheet, &row, &place, report);
        let Some(mut price) = price(&sheet, &row, code, place, &options, report) else { continue };
        let code = price.code.take().unwrap_or_else(|| price.derived_code());
        match prices.insert(code.clone(), line) {
            Some(first) => report.error(
                &price.place,
                format!(
                    "is the price {}, as line {first} is; give each its own code in a `price` column",
                    quoted(&code)
                ),
            ),
            None => file.prices.push(PriceRecord { code: Some(code), ..price }),
        }
    }
    if packages.is_empty() {
        report.warn(name, "has a header but no prices");
    }
    file
}

/// Takes a package's name and description from the first of its rows to give them, and reports a later row that
/// differs.
fn set_name_and_description(
    package: &mut PackageRecord,
    sheet: &Sheet<'_>,
    row: &StringRecord,
    place: &str,
    report: &mut Report,
) {
    let differs = |field: &mut Option<String>, column| {
        sheet.cell(row, column).is_some_and(|cell| field.get_or_insert_with(|| cell.to_owned()) != cell)
    };
    if differs(&mut package.name, Column::Name) {
        report.error(&within(place, "name"), "differs from the name that an earlier row gives this package");
    }
    if differs(&mut package.description, Column::Description) {
        report.warn(&within(place, "description"), "differs from an earlier row's, which is the one kept");
    }
}

fn price(
    sheet: &Sheet<'_>,
    row: &StringRecord,
    package: &str,
    place: String,
    options: &Options,
    report: &mut Report,
) -> Option<PriceRecord> {
    let cell = |column| sheet.cell(row, column);
    let mut kinds = [Column::Usage, Column::Scheme].into_iter().filter_map(cell).map(str::to_lowercase);
    if let Some(kind) = kinds.find(|kind| kind == "metered" || kind == "tiered") {
        report
            .error(&place, format!("is a {kind} price, which a sheet cannot describe; import Stripe's list of prices"));
        return None;
    }
    let currency =
        cell(Column::Currency).map(str::parse::<Currency>).transpose().and_then(|own| options.currency_or_flag(own));
    let currency = report.parsed(&place, "currency", currency);
    let amount = currency.and_then(|currency| {
        // In a comma-separated sheet, 18.600 in a currency with three decimals, such as KWD, is taken as 18.6, not
        // 18600.
        let usual = (currency.digits() == 3 && sheet.delimiter == b',').then_some(DecimalMark::Point);
        let text = cell(Column::Amount).ok_or_else(|| "is empty".to_owned());
        let mark = |text: &str| options.decimal_mark.or(usual.filter(|_| !text.contains(',')));
        report.parsed(&place, "amount", text.and_then(|text| spelling::amount(text, currency, mark(text))))
    });
    let count = report.parsed(&place, "interval count", cell(Column::Count).map(spelling::whole_number).transpose());
    let default =
        options.interval.filter(|_| !sheet.columns.contains_key(&Column::Interval)).map(|given| given.to_string());
    let interval =
        spelling::interval(cell(Column::Interval).or(default.as_deref()).unwrap_or_default(), count.flatten());
    let interval = report.parsed(&place, "interval", interval);
    let active = report.parsed(&place, "active", cell(Column::Active).map(spelling::truth).transpose());
    let created = cell(Column::Created).map(|text| spelling::instant(text, options.date_order)).transpose();
    Some(PriceRecord {
        created_at: report.parsed(&place, "created", created)?,
        code: cell(Column::Price).map(str::to_owned),
        currency,
        amount: Some(amount?),
        interval: interval?,
        price_list: cell(Column::List).map(str::to_owned).or_else(|| options.price_list.clone()),
        active: active?,
        package: package.to_owned(),
        place,
        ..PriceRecord::default()
    })
}
