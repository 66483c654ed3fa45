//! Reads sheets of prices, customers and subscriptions, from CSV or from a workbook.

mod cells;
mod choice;
mod description;
mod doubts;
mod headings;
mod layout;
mod money_columns;
mod prices;
mod shops;
mod subscriptions;
mod table;
mod workbook;

use std::collections::HashSet;

use entity::value::quoted;

use self::{
    cells::Sheet,
    layout::{Layout, SheetKind},
    table::Table,
};
use super::Options;
use crate::{Report, file::StoreFile};

pub use self::{choice::ColumnChoice, workbook::is_workbook};

const NO_HEADER: &str = "has no header row with columns such as `name` and `amount`; --column can name them";

/// Reads all the sheets of one import, and notes which `--column` flags they have a heading for.
#[derive(Default)]
pub struct Reader {
    used_choices: HashSet<usize>,
}

impl Reader {
    pub fn csv(&mut self, name: &str, text: &str, options: &Options, report: &mut Report) -> Option<StoreFile> {
        let table = Table::of_csv(name, text, &options.columns);
        let table = report.parsed(name, "", table.ok_or_else(|| format!("is not JSON or TOML, and {NO_HEADER}")))?;
        self.table(&table, options, report)
    }

    pub fn workbook(&mut self, name: &str, bytes: &[u8], options: &Options, report: &mut Report) -> Vec<StoreFile> {
        let Some(sheets) = report.parsed(name, "", workbook::sheets(bytes)) else { return Vec::new() };
        let mut tables = Vec::new();
        for (title, rows) in sheets.into_iter().filter(|(_, rows)| !rows.is_empty()) {
            let name = format!("{name}: {title}");
            match Table::of_rows(name.clone(), None, rows, &options.columns) {
                Some(table) => tables.push(table),
                None => report.warn(&name, "has no header row, and was left out"),
            }
        }
        if tables.is_empty() {
            report.error(name, NO_HEADER);
        }
        let files = Vec::from_iter(tables.iter().filter_map(|table| self.table(table, options, report)));
        // Sheets such as `2025` and `2026` may price the same packages, and the later one must not win unseen.
        let mut codes = HashSet::new();
        for price in files.iter().flat_map(|file| &file.prices) {
            if codes.insert(&price.code) {
                continue;
            }
            let code = quoted(price.code.as_deref().unwrap_or_default());
            report.error(&price.place, format!("is the price {code}, which an earlier sheet has too; hide one sheet"));
        }
        files
    }

    fn table(&mut self, table: &Table, options: &Options, report: &mut Report) -> Option<StoreFile> {
        let is_used = |n: &usize| table.headings().any(|(_, heading)| options.columns[*n].names(heading));
        self.used_choices.extend((0..options.columns.len()).filter(is_used));
        if let Some(line) = table.earlier_header {
            report.error(
                &table.place(&table.header),
                format!("is a second header, after that of line {line}; give each table a file of its own"),
            );
        }
        let layout = Layout::of(table, &options.columns, report)?;
        report.parsed(&table.place(&table.header), "", doubts::check(&layout, options))?;
        let sheet = Sheet::new(layout, options);
        if table.rows.is_empty() {
            report.warn(&table.name, "has a header but no rows");
        }
        Some(match sheet.layout.kind {
            SheetKind::Prices | SheetKind::Products => prices::read(&sheet, report),
            SheetKind::Shopify => shops::read_shopify(&sheet, report),
            SheetKind::WooCommerce => shops::read_woocommerce(&sheet, report),
            SheetKind::Customers => subscriptions::read_customers(&sheet, report),
            SheetKind::Subscriptions => subscriptions::read(&sheet, report),
        })
    }

    /// Reports each `--column` that matched no heading. Otherwise a misspelt one would leave its column to be guessed.
    pub fn finish(self, options: &Options, report: &mut Report) {
        for (_, choice) in options.columns.iter().enumerate().filter(|(n, _)| !self.used_choices.contains(n)) {
            let message = format!("no sheet has the heading {}; write HEADING=MEANING", quoted(&choice.heading));
            report.error("--column", message);
        }
    }
}
