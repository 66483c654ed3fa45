//! A sheet's rows and header, whether they come from CSV or from a workbook.

use std::cmp::Reverse;

use csv::{ReaderBuilder, StringRecord};

use super::{ColumnChoice, headings};

/// How many non-blank rows are searched for the header, which may come after titles and blank rows.
const HEADER_WITHIN: usize = 50;

#[derive(Clone, Default)]
pub struct Row {
    /// The line that the row starts on, or its number in a workbook.
    pub line: usize,
    pub cells: StringRecord,
    /// The positions of the cells that a workbook holds as numbers, whose decimal mark is therefore known.
    pub numbers: Vec<usize>,
    /// The positions of the cells that belong to a merged cell of an earlier row, and hold a copy of its text.
    pub copies: Vec<usize>,
}

impl Row {
    /// The cell at this position, unless it is empty.
    pub fn get(&self, position: usize) -> Option<&str> {
        self.cells.get(position).map(clean).filter(|cell| !cell.is_empty())
    }

    /// The cell at this position, unless it is empty or a copy of a merged cell.
    pub fn own(&self, position: usize) -> Option<&str> {
        if self.copies.contains(&position) { None } else { self.get(position) }
    }

    fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(clean).filter(|cell| !cell.is_empty())
    }

    pub fn is_blank(&self) -> bool {
        self.filled().next().is_none()
    }
}

fn clean(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
    // Spreadsheets write ="007" to keep leading zeros.
    let unquoted = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    unquoted.unwrap_or(cell)
}

pub struct Table {
    pub name: String,
    /// `None` in a workbook.
    pub delimiter: Option<u8>,
    pub header: Row,
    /// The line right above the header, which may hold headings for groups of columns.
    above_header: Option<Row>,
    pub rows: Vec<Row>,
    /// The line of another table's header above this one's. That table's rows would be lost.
    pub earlier_header: Option<usize>,
    /// Whether a row above the header has a word such as `cents`.
    pub title_speaks_of_minor_units: bool,
}

/// The rows that are not blank.
fn csv_rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let reader =
        ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    // The CSV reader cannot fail on text that is already in memory, so `map_while` drops no rows.
    let rows = reader.into_records().map_while(Result::ok).map(|cells| {
        // The reader reports where the previous row ended, so add the empty lines between there and this row.
        let (line, byte) = cells.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        let line = line + text.as_bytes()[byte..].iter().take_while(|byte| **byte == b'\n').count();
        Row { line, cells, ..Row::default() }
    });
    // A sheet that was copied from a chat or a README may still be in its Markdown fence.
    rows.filter(|row| !row.is_blank() && !row.cells.as_slice().starts_with("```"))
}

/// Ranks a row as the header: by how many known names it has, and then by how early it is. A row of data can hold such
/// words too, as `Monthly,9,USD` does, so one with a number in it comes last.
fn rank(row: &Row, choices: &[ColumnChoice]) -> Option<(bool, usize, Reverse<usize>)> {
    let is_known = |cell: &&str| headings::is_known(cell) || choices.iter().any(|choice| choice.names(cell));
    let known = row.filled().filter(is_known).count();
    let has_number = row.filled().any(|cell| !cell.contains(char::is_alphabetic) && cell.contains(char::is_numeric));
    let has_identity = row.filled().any(headings::names_a_record);
    let may_be_header = known > 1 || (has_identity && row.filled().count() > 1 && !has_number);
    if !may_be_header {
        return None;
    }
    let is_likely = known > 1 && (has_identity || !has_number);
    Some((is_likely, known, Reverse(row.line)))
}

impl Table {
    /// Tries each delimiter, and takes the one that gives the best header. `None` if no row looks like one.
    pub fn of_csv(name: &str, text: &str, choices: &[ColumnChoice]) -> Option<Self> {
        let best =
            |delimiter| csv_rows(text, delimiter).take(HEADER_WITHIN).filter_map(|row| rank(&row, choices)).max();
        let delimiter = [b'|', b'\t', b';', b','].into_iter().max_by_key(|delimiter| best(*delimiter))?;
        Self::of_rows(name.to_owned(), Some(delimiter), csv_rows(text, delimiter).collect(), choices)
    }

    pub fn of_rows(name: String, delimiter: Option<u8>, mut rows: Vec<Row>, choices: &[ColumnChoice]) -> Option<Self> {
        let ranks = rows.iter().take(HEADER_WITHIN).enumerate().filter_map(|(n, row)| Some((rank(row, choices)?, n)));
        let (_, position) = ranks.max()?;
        let is_header = |row: &Row| {
            row.filled().any(headings::names_a_record) && rank(row, choices).is_some_and(|(is_likely, ..)| is_likely)
        };
        let has_data =
            |pair: &&[Row]| pair[1].filled().count() > 1 && pair[1].cells.as_slice().contains(char::is_numeric);
        let earlier_header =
            rows[..position].windows(2).filter(has_data).find(|pair| is_header(&pair[0])).map(|pair| pair[0].line);
        let title_speaks_of_minor_units =
            rows[..position].iter().flat_map(Row::filled).any(headings::speaks_of_minor_units);
        let mut top = rows.drain(..=position);
        let header = top.next_back()?;
        let above_header = top.next_back().filter(|row| row.line + 1 == header.line);
        drop(top);
        // A file of concatenated sheets repeats its header.
        rows.retain(|row| !row.filled().eq(header.filled()));
        Some(Self { name, delimiter, header, above_header, rows, earlier_header, title_speaks_of_minor_units })
    }

    /// The position and text of each cell of the header that is not empty.
    pub fn headings(&self) -> impl Iterator<Item = (usize, &str)> {
        (0..self.header.cells.len()).filter_map(|position| Some((position, self.header.get(position)?)))
    }

    pub fn heading(&self, position: usize) -> &str {
        self.header.get(position).unwrap_or_default()
    }

    /// The heading of this column's group, as `Monthly price` may stand over `USD` and `EUR`. It is written in the
    /// group's first column. Text in the sheet's first column is taken for a title.
    pub fn heading_above(&self, position: usize) -> Option<&str> {
        (1..=position).rev().find_map(|position| self.above_header.as_ref()?.get(position))
    }

    /// The cells of one column that are not empty.
    pub fn cells(&self, position: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().filter_map(move |row| row.get(position))
    }

    pub fn place(&self, row: &Row) -> String {
        format!("{}: {} {}", self.name, if self.delimiter.is_some() { "line" } else { "row" }, row.line)
    }

    /// Returns an error message if a row of CSV looks malformed. A delimiter in an unquoted cell shifts the cells after
    /// it, and an unclosed quote swallows the rows after it. `amounts` are the positions of the columns of money.
    pub fn malformation(&self, row: &Row, mut amounts: impl Iterator<Item = usize>) -> Option<String> {
        let delimiter = self.delimiter?;
        let (cells, width) = (&row.cells, self.header.cells.len());
        let named = self.headings().last().map_or(1, |(position, _)| position + 1);
        let is_digits = |cell: &str| !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit());
        let is_split = |position: usize| {
            let next = cells.get(position + 1).unwrap_or_default();
            (cells.len() > width && next.starts_with(|c: char| c.is_ascii_digit()))
                || (is_digits(next) && (cells.len() != width || position + 1 == named))
        };
        let spills = (width..cells.len()).any(|position| row.get(position).is_some());
        let looks_like_row = |line: &str| line.bytes().filter(|byte| *byte == delimiter).count() + 1 >= named;
        if spills || (delimiter == b',' && amounts.any(is_split)) {
            Some(format!(
                "has {} cells, but the header has {named}; put quotes around a value that holds {:?}",
                cells.len(),
                char::from(delimiter)
            ))
        } else if cells.iter().any(|cell| cell.lines().skip(1).any(looks_like_row) && cell.ends_with('\n')) {
            Some("has a quote that is never closed".to_owned())
        } else {
            None
        }
    }
}
