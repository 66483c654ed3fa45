//! Reads a sheet of packages and their prices.

use std::collections::HashMap;

use entity::value::{Currency, Decimal, quoted};
use serde_json::json;
use unicode_normalization::UnicodeNormalization;

use super::{
    cells::{AmountColumn, Sheet},
    headings::{Field, key},
    layout::{Layout, SheetKind},
    table::Row,
};
use crate::{
    Report,
    file::{PackageRecord, PriceRecord, StoreFile},
    report::within,
    spelling,
};

/// The keys of the words that stand where a package has no fixed price.
const UNPRICED: &[&str] =
    &["custom", "contactus", "contactsales", "contact", "onrequest", "quote", "poa", "tbd", "custompricing"];
/// The keys of the labels that can only be a totals row's, and of those that could be a package's name too.
const TOTALS: &[&str] = &["totals", "subtotal", "grandtotal", "gesamtsumme"];
const MAYBE_TOTALS: &[&str] = &["total", "sum", "summe", "gesamt", "totaal", "totale", ""];

/// The key of the column in which Stripe says that a price is for each block of so many units.
pub const BLOCK_SIZE: &str = "transformquantitydivideby";

pub fn is_totals_label(label: &str) -> bool {
    TOTALS.iter().chain(MAYBE_TOTALS).any(|word| *word == key(label))
}

/// Whether a cell is a way of writing that there is no value.
fn is_absent(cell: &str) -> bool {
    matches!(key(cell).as_str(), "" | "na" | "null" | "none")
}

/// The packages and prices of one sheet, as far as it has been read.
pub struct PackageCollector<'a> {
    sheet: &'a Sheet<'a>,
    pub file: StoreFile,
    /// The position of each package, by its code in one Unicode form.
    packages: HashMap<String, usize>,
    spellings: HashMap<String, String>,
    /// The line of each price, by its code.
    lines: HashMap<String, usize>,
    /// The currency of the last price in each column, and the sum of the column.
    sums: HashMap<usize, (Currency, Decimal)>,
}

pub fn read(sheet: &Sheet<'_>, report: &mut Report) -> StoreFile {
    let mut collector = PackageCollector::new(sheet);
    for (place, row) in sheet.rows(report) {
        if collector.is_totals_row(row, &place, report) {
            continue;
        }
        let amounts = &sheet.layout.amounts;
        if amounts.len() > 1 && amounts.iter().all(|(position, _)| row.get(*position).is_none()) {
            report.warn(&place, "has no amount, and was left out");
            continue;
        }
        let text = |field| sheet.cell(row, field).map(str::to_owned);
        let has_codes = sheet.layout.fields.contains_key(&Field::Package);
        let Some(code) = text(if has_codes { Field::Package } else { Field::Name }) else {
            report.error(&within(&place, "package"), "is empty");
            continue;
        };
        let mut package = PackageRecord {
            code: Some(code),
            name: text(Field::Name),
            description: text(Field::Description),
            place: place.clone(),
            ..PackageRecord::default()
        };
        if sheet.layout.kind == SheetKind::Products {
            package.active = sheet.parsed((&place, row), Field::Active, spelling::truth, report);
            package.created_at = sheet.time((&place, row), Field::Created, report);
        }
        let code = collector.add_package(package, report);
        if !continues_the_row_above(&sheet.layout, row) {
            collector.add_prices(row, &code, &place, report);
        }
    }
    collector.file
}

/// A plan's name and prices may be merged over several rows, each of which lists one of its features.
fn continues_the_row_above(layout: &Layout<'_>, row: &Row) -> bool {
    let fields = layout.fields.iter().filter(|(field, _)| **field != Field::Description).map(|(_, at)| *at);
    let mut positions = fields.chain(layout.amounts.iter().map(|(position, _)| *position));
    positions.all(|position| row.own(position).is_none())
}

impl<'a> PackageCollector<'a> {
    pub fn new(sheet: &'a Sheet<'a>) -> Self {
        Self {
            sheet,
            file: StoreFile::partial(),
            packages: HashMap::new(),
            spellings: HashMap::new(),
            lines: HashMap::new(),
            sums: HashMap::new(),
        }
    }

    /// A package may be called Total, so such a row is left out only if it holds the sum of the rows above.
    pub fn is_totals_row(&self, row: &Row, place: &str, report: &mut Report) -> bool {
        let layout = &self.sheet.layout;
        let starts_with_amount = layout.amounts.iter().any(|(position, _)| *position == 0);
        let first_text = if starts_with_amount { None } else { row.get(0) };
        let label = layout.cell(row, Field::Package).or(layout.cell(row, Field::Name)).or(first_text);
        let has_label = label.is_some();
        let label = label.map(key).unwrap_or_default();
        // A totals row may have no label at all, but a label of only signs is a package's name.
        if has_label && label.is_empty() {
            return false;
        }
        if self.sums.is_empty() || !is_totals_label(&label) {
            return false;
        }
        let is_sum = |column: &AmountColumn| {
            self.sums
                .get(&column.0)
                .is_some_and(|(currency, sum)| self.sheet.amount(row, column, *currency).as_ref() == Ok(sum))
        };
        let filled = Vec::from_iter(layout.amounts.iter().filter(|(position, _)| row.get(*position).is_some()));
        let mut terms = [Field::Interval, Field::Price].into_iter().filter_map(|field| layout.fields.get(&field));
        let has_terms = terms.any(|position| row.own(*position).is_some());
        let is_totals = TOTALS.contains(&label.as_str())
            || (!has_terms && filled.iter().copied().all(is_sum) && !(filled.is_empty() && label.is_empty()));
        if is_totals {
            report.warn(place, "is a totals row, and was left out");
        } else if !has_terms && !label.is_empty() {
            report.warn(place, "is not the sum of the rows above, so it was read as a package and not as their total");
        }
        is_totals
    }

    /// Adds a package, or checks the row against the earlier rows of the same package. Gives the package's code.
    pub fn add_package(&mut self, package: PackageRecord, report: &mut Report) -> String {
        let code = package.code.clone().unwrap_or_default();
        let position = *self.packages.entry(code.nfc().collect()).or_insert(self.file.packages.len());
        let Some(first) = self.file.packages.get_mut(position) else {
            if let Some(other) = self.spellings.insert(code.to_lowercase(), quoted(&code)) {
                let message = format!("{} and {other} are two packages, as letter case counts", quoted(&code));
                report.warn(&package.place, message);
            }
            self.file.packages.push(package);
            return code;
        };
        let differs = |field: &mut Option<String>, cell: Option<String>| {
            cell.is_some_and(|cell| field.get_or_insert_with(|| cell.clone()).nfc().ne(cell.nfc()))
        };
        if differs(&mut first.name, package.name) {
            report
                .error(&within(&package.place, "name"), "differs from the name that an earlier row gives this package");
        }
        if differs(&mut first.description, package.description) {
            report.warn(&within(&package.place, "description"), "differs from an earlier row's, which is the one kept");
        }
        first.code.clone().unwrap_or(code)
    }

    pub fn add_prices(&mut self, row: &Row, package: &str, place: &str, report: &mut Report) {
        let sheet = self.sheet;
        let mut kinds = [Field::Usage, Field::Scheme].into_iter().filter_map(|field| sheet.cell(row, field)).map(key);
        let block_size = sheet
            .layout
            .extra(row, BLOCK_SIZE)
            .filter(|size| !is_absent(size) && spelling::whole_number(size) != Ok(1));
        let kind = kinds.find(|kind| ["metered", "tiered", "volume", "graduated"].contains(&kind.as_str()));
        if let Some(kind) = kind.or(block_size.map(|_| "per-block".to_owned())) {
            let message = format!("is a {kind} price, which a sheet cannot describe; import Stripe's list of prices");
            return report.error(place, message);
        }
        let is_one_of_many = sheet.layout.amounts.len() > 1;
        let prices_before = self.file.prices.len();
        for column in &sheet.layout.amounts {
            let word = row.get(column.0).map(key).unwrap_or_default();
            if UNPRICED.contains(&word.as_str())
                || (is_one_of_many && row.get(column.0).is_some_and(|cell| cell.starts_with('#')))
            {
                let cell = row.get(column.0).unwrap_or_default();
                report.warn(place, format!("{} is no amount, so no price was made of it", quoted(cell)));
            } else if !(is_one_of_many && is_absent(&word))
                && let Some(price) = self.price(row, column, package, place, report)
            {
                self.add_price(price, row.line, report);
            }
        }
        if is_one_of_many && self.file.prices.len() == prices_before && report.is_clean() {
            report.warn(place, format!("{} has no price", quoted(package)));
        }
    }

    fn price(
        &mut self,
        row: &Row,
        column: &AmountColumn,
        package: &str,
        place: &str,
        report: &mut Report,
    ) -> Option<PriceRecord> {
        let sheet = self.sheet;
        let is_one_of_many = sheet.layout.amounts.len() > 1;
        let field = if is_one_of_many {
            quoted(sheet.layout.table.heading(column.0)).replace('.', "")
        } else {
            "amount".to_owned()
        };
        let currency = report.parsed(place, "currency", sheet.currency(row, column));
        let amount = currency.and_then(|currency| report.parsed(place, &field, sheet.amount(row, column, currency)));
        let interval = report.parsed(place, "interval", sheet.interval(row, column));
        let text = |field| sheet.cell(row, field).map(str::to_owned);
        let mut price = PriceRecord {
            active: sheet.parsed((place, row), Field::Active, spelling::truth, report),
            created_at: sheet.time((place, row), Field::Created, report),
            currency,
            amount: amount.clone(),
            interval: interval?,
            price_list: text(Field::PriceList).or_else(|| sheet.options.price_list.clone()),
            metadata: text(Field::Nickname).map(|nickname| json!({ "stripe": { "nickname": nickname } })),
            package: text(Field::Price).unwrap_or_else(|| package.to_owned()),
            place: place.to_owned(),
            ..PriceRecord::default()
        };
        // A row's one code cannot name several prices, so it becomes the stem of their codes.
        price.code = Some(match text(Field::Price) {
            Some(code) if !is_one_of_many => code,
            _ => price.derived_code(),
        });
        price.package = package.to_owned();
        let sum = self.sums.get(&column.0).map(|(_, sum)| sum.clone()).unwrap_or_default();
        let (currency, amount) = currency.zip(amount)?;
        // A spreadsheet's SUM counts a merged cell once.
        if row.own(column.0).is_some() {
            self.sums.insert(column.0, (currency, sum + amount));
        }
        Some(price)
    }

    fn add_price(&mut self, price: PriceRecord, line: usize, report: &mut Report) {
        let code = price.code.as_deref().unwrap_or_default();
        match self.lines.insert(code.nfc().collect(), line) {
            Some(first) => report.error(
                &price.place,
                format!(
                    "is the price {}, as line {first} is; give each its own code in a `price` column",
                    quoted(code)
                ),
            ),
            None => self.file.prices.push(price),
        }
    }
}
