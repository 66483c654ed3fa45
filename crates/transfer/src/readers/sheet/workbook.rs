//! Reads the visible sheets of an .xlsx or .ods workbook, within limits on what it unpacks to.

use std::{
    collections::HashMap,
    io::{self, BufReader, Cursor, Read},
    ops::RangeInclusive,
};

use calamine::{Data, Ods, Reader, SheetType, SheetVisible, Xlsx};
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::table::Row;

/// The most that a workbook's files may unpack to, and also the most text that its cells may hold.
const MOST_BYTES: u64 = 64 << 20;
/// Empty cells count if they lie before filled ones.
const MOST_CELLS: u64 = 5_000_000;

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

fn unreadable(cause: impl std::fmt::Display) -> String {
    format!("is a workbook or a ZIP archive that cannot be read as .xlsx or .ods: {cause}")
}

/// How much has been unpacked. A few bytes can stand for any number of cells, so both are counted.
#[derive(Default)]
struct Size {
    bytes: u64,
    cells: u64,
}

impl Size {
    fn add(&mut self, bytes: u64, cells: u64) -> Result<(), String> {
        self.bytes = self.bytes.saturating_add(bytes);
        self.cells = self.cells.saturating_add(cells);
        if self.bytes > MOST_BYTES || self.cells > MOST_CELLS {
            return Err(format!(
                "unpacks past the limit of {} MiB or {MOST_CELLS} cells; save its sheets as CSV",
                MOST_BYTES >> 20
            ));
        }
        Ok(())
    }
}

/// Cells of one column that are merged into one. Lines count from 1, and columns from 0.
struct Merge {
    column: usize,
    lines: RangeInclusive<usize>,
}

/// Copies each merged cell into the rows that it spans, since a `month` that is merged over two prices is both prices'.
fn fill_merges(rows: &mut [Row], merges: impl Iterator<Item = Merge>, size: &mut Size) -> Result<(), String> {
    for Merge { column, lines } in merges {
        let first = rows.partition_point(|row| row.line < *lines.start());
        let Some((top, below)) = rows[first..].split_first_mut().filter(|(top, _)| top.line == *lines.start()) else {
            continue;
        };
        let Some(text) = top.get(column) else { continue };
        for row in below.iter_mut().take_while(|row| lines.contains(&row.line)) {
            let width = row.cells.len().max(column + 1);
            size.add((text.len() + row.cells.as_slice().len()) as u64, width as u64)?;
            let cells = (0..width).map(|n| if n == column { text } else { row.cells.get(n).unwrap_or_default() });
            row.cells = cells.collect();
            row.copies.push(column);
            if top.numbers.contains(&column) {
                row.numbers.push(column);
            }
        }
    }
    Ok(())
}

/// The name and the non-blank rows of each visible sheet.
pub fn sheets(bytes: &[u8]) -> Result<Vec<(String, Vec<Row>)>, String> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut unpacked = Size::default();
    // The sizes that an archive declares may be false, so its files are unpacked and counted.
    for index in 0..archive.len() {
        let file = archive.by_index(index).map_err(unreadable)?;
        unpacked.add(io::copy(&mut file.take(MOST_BYTES + 1), &mut io::sink()).map_err(unreadable)?, 0)?;
    }
    match archive.by_name("content.xml") {
        Ok(content) => read_ods(bytes, measure_ods(content)?),
        Err(_) => read_xlsx(bytes),
    }
}

fn visible<R: Read + io::Seek>(book: &impl Reader<R>) -> Vec<String> {
    let sheets = book.sheets_metadata().iter();
    let shown = sheets.filter(|sheet| sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet);
    shown.map(|sheet| sheet.name.clone()).collect()
}

fn read_xlsx(bytes: &[u8]) -> Result<Vec<(String, Vec<Row>)>, String> {
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let (mut sheets, mut size) = (Vec::new(), Size::default());
    for name in visible(&book) {
        let mut rows = Vec::new();
        // The cells are streamed, because a whole range would be as large as its two farthest cells make it.
        let mut cells = book.worksheet_cells_reader(&name).map_err(unreadable)?;
        while let Some(cell) = cells.next_cell().map_err(unreadable)? {
            let (row, column) = cell.get_position();
            put(&mut rows, (row as usize, column as usize), &cell.get_value().clone().into(), &mut size)?;
        }
        drop(cells);
        rows.retain(|row| !row.is_blank());
        let areas = book.merge_cells_by_sheet_name(&name).map_err(unreadable)?;
        let merges = areas.iter().filter(|area| area.start.1 == area.end.1).map(|area| Merge {
            column: area.start.1 as usize,
            lines: area.start.0 as usize + 1..=area.end.0 as usize + 1,
        });
        fill_merges(&mut rows, merges, &mut size)?;
        sheets.push((name, rows));
    }
    Ok(sheets)
}

fn read_ods(bytes: &[u8], mut merges: HashMap<usize, Vec<Merge>>) -> Result<Vec<(String, Vec<Row>)>, String> {
    let mut book = Ods::new(Cursor::new(bytes)).map_err(unreadable)?;
    let (mut sheets, mut size) = (Vec::new(), Size::default());
    for name in visible(&book) {
        let range = book.worksheet_range(&name).map_err(unreadable)?;
        let (top, left) = range.start().map_or((0, 0), |(row, column)| (row as usize, column as usize));
        let mut rows = Vec::new();
        for (row, column, value) in range.used_cells() {
            put(&mut rows, (top + row, left + column), value, &mut size)?;
        }
        rows.retain(|row| !row.is_blank());
        let position = book.sheets_metadata().iter().position(|sheet| sheet.name == name);
        let merges = position.and_then(|position| merges.remove(&position)).unwrap_or_default();
        fill_merges(&mut rows, merges.into_iter(), &mut size)?;
        sheets.push((name, rows));
    }
    Ok(sheets)
}

/// Adds a cell, which comes after all that were added before it.
fn put(rows: &mut Vec<Row>, (line, column): (usize, usize), value: &Data, size: &mut Size) -> Result<(), String> {
    let text = match value {
        Data::Empty => return Ok(()),
        // A spreadsheet shows 15 digits, which hides the error of a float such as 0.1 + 0.2.
        Data::Float(number) => format!("{number:.14e}").parse().unwrap_or(*number).to_string(),
        Data::DateTime(time) if time.is_datetime() => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
        other => other.to_string(),
    };
    if rows.last().is_none_or(|row| row.line != line + 1) {
        rows.push(Row { line: line + 1, ..Row::default() });
    }
    let Some(row) = rows.last_mut() else { return Ok(()) };
    let gap = column.checked_sub(row.cells.len()).ok_or_else(|| unreadable("its cells are out of order"))?;
    size.add(text.len() as u64, gap as u64 + 1)?;
    row.cells.extend(std::iter::repeat_n("", gap));
    row.cells.push_field(&text);
    if matches!(value, Data::Float(_) | Data::Int(_)) {
        row.numbers.push(column);
    }
    Ok(())
}

fn repeats(element: &BytesStart<'_>, attribute: &str) -> u64 {
    element.try_get_attribute(attribute).ok().flatten().and_then(|count| count.value.parse().ok()).unwrap_or(1)
}

/// An .ods file can repeat a row or a cell any number of times, and calamine expands every repeat as it opens the file.
/// So this works out beforehand how much that would be. It also finds the merged cells, which calamine leaves out, and
/// gives them by their table's position.
fn measure_ods(content: impl Read) -> Result<HashMap<usize, Vec<Merge>>, String> {
    let (mut merges, mut tables) = (HashMap::<usize, Vec<Merge>>::new(), 0_usize);
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(content));
    let (mut size, mut buffer) = (Size::default(), Vec::new());
    // The extent of the table so far, and of the part of it that is filled.
    let (mut rows, mut columns, mut height, mut width) = (0_u64, 0_u64, 0_u64, 0_u64);
    let (mut row_repeats, mut copies) = (1, 1_u64);
    loop {
        buffer.clear();
        let start = reader.buffer_position();
        let event = reader.read_event_into(&mut buffer).map_err(unreadable)?;
        let mut length = reader.buffer_position() - start;
        match &event {
            Event::Eof => return Ok(merges),
            Event::Start(element) | Event::Empty(element) => match element.name().0 {
                "table:table" => {
                    tables += 1;
                    rows = 0;
                    height = 0;
                    width = 0;
                }
                "table:table-row" => {
                    row_repeats = repeats(element, "table:number-rows-repeated").max(1);
                    rows = rows.saturating_add(row_repeats);
                    columns = 0;
                    copies = 0;
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    let count = repeats(element, "table:number-columns-repeated");
                    let span = repeats(element, "table:number-rows-spanned");
                    if span > 1 && repeats(element, "table:number-columns-spanned") == 1 {
                        let lines = rows as usize..=rows.saturating_add(span - 1) as usize;
                        merges
                            .entry(tables.saturating_sub(1))
                            .or_default()
                            .push(Merge { column: columns as usize, lines });
                    }
                    columns = columns.saturating_add(count);
                    let is_value = |name: &str| name.starts_with("office:") || name == "table:formula";
                    let is_filled = element.attributes().flatten().any(|attribute| is_value(attribute.key.0));
                    copies = if is_filled { count.saturating_mul(row_repeats) } else { 0 };
                    if is_filled {
                        let before = height.saturating_mul(width);
                        height = rows;
                        width = width.max(columns);
                        size.add(0, height.saturating_mul(width).saturating_sub(before))?;
                    }
                }
                "text:s" => length = repeats(element, "text:c"),
                _ => {}
            },
            _ => {}
        }
        size.add(length.saturating_mul(copies), 0)?;
    }
}
