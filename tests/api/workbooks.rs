//! Workbooks: .xlsx and .ods.

use std::{
    io::{Cursor, Write},
    time::{Duration, Instant},
};

use zip::{ZipWriter, write::SimpleFileOptions};

use crate::{harness::*, sheet_columns::prices};

fn archive(files: &[(&str, &str)]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        writer.start_file(*name, SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        writer.write_all(content.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn xlsx(rows: &str) -> Vec<u8> {
    xlsx_with(rows, "")
}

fn xlsx_with(rows: &str, merges: &str) -> Vec<u8> {
    let link = |kind: &str, target: &str| {
        let kind = format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
        format!(r#"<Relationships><Relationship Id="one" Type="{kind}" Target="{target}"/></Relationships>"#)
    };
    archive(&[
        ("_rels/.rels", &link("officeDocument", "xl/workbook.xml")),
        (
            "xl/workbook.xml",
            r#"<workbook xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships"><sheets><sheet name="Plans" sheetId="1" r:id="one"/></sheets></workbook>"#,
        ),
        ("xl/_rels/workbook.xml.rels", &link("worksheet", "worksheets/sheet1.xml")),
        ("xl/worksheets/sheet1.xml", &format!("<worksheet><sheetData>{rows}</sheetData>{merges}</worksheet>")),
    ])
}

fn ods(rows: &str) -> Vec<u8> {
    let content = format!(
        r#"<office:document-content><table:table table:name="Plans">{rows}</table:table></office:document-content>"#
    );
    archive(&[
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest></manifest:manifest>"),
        ("content.xml", &content),
    ])
}

#[tokio::test]
async fn a_number_cell_is_taken_as_it_prints() {
    let db = Database::new().await;
    let rows = [
        ["Plan", "Price", "Currency"],
        ["A", "0.30000000000000004", "EUR"],
        ["B", "1.234", "KWD"],
        ["C", "4,50", "EUR"],
    ];
    let write = |tag: &str, cell: fn(&str, bool) -> String| {
        let cells = |row: &[&str; 3]| String::from_iter(row.iter().map(|text| cell(text, text.parse::<f64>().is_ok())));
        String::from_iter(rows.iter().map(|row| format!("<{tag}>{}</{tag}>", cells(row))))
    };
    let excel = write("row", |text, is_number| match is_number {
        true => format!("<c><v>{text}</v></c>"),
        false => format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#),
    });
    let open = write("table:table-row", |text, is_number| match is_number {
        true => format!(r#"<table:table-cell office:value-type="float" office:value="{text}"/>"#),
        false => format!(r#"<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>"#),
    });
    // LibreOffice pads a sheet to its full size with repeats, which hold nothing and so must not count.
    let padding = r#"<table:table-row table:number-rows-repeated="1048000"><table:table-cell table:number-columns-repeated="1024"/></table:table-row>"#;
    for (store, book) in [("xlsx", xlsx(&excel)), ("ods", ods(&(open + padding)))] {
        db.import_as("book", book, &["--store", store]).ok();
        assert_eq!(prices(&db, store), ["A A 0.30 EUR", "B B 1.234 KWD", "C C 4.50 EUR"]);
    }
}

#[tokio::test]
async fn a_cell_that_is_merged_over_two_rows_belongs_to_both() {
    let db = Database::new().await;
    let rows = [["", "Plan", "Interval", "Price"], ["", "A", "month", "€5"], ["", "B", "", "€9"], ["", "C", "", "€99"]];
    let write = |tag: &str, cell: fn(&str) -> String| {
        String::from_iter(rows.iter().map(|row| format!("<{tag}>{}</{tag}>", String::from_iter(row.map(cell)))))
    };
    let excel = write("row", |text| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#));
    let open = write("table:table-row", |text| match (text, if text == "month" { 2 } else { 1 }) {
        ("", _) => "<table:table-cell/>".to_owned(),
        (_, span) => format!(
            r#"<table:table-cell office:value-type="string" table:number-rows-spanned="{span}"><text:p>{text}</text:p></table:table-cell>"#
        ),
    });
    let excel = xlsx_with(&excel, r#"<mergeCells><mergeCell ref="C2:C3"/></mergeCells>"#);
    for (store, book) in [("xlsx", excel), ("ods", ods(&open))] {
        db.import_as("book", book, &["--store", store]).ok();
        assert_eq!(prices(&db, store), ["A A 5.00 EUR 1M", "B B 9.00 EUR 1M", "C C 99.00 EUR"], "{store}");
    }
}

/// A workbook of text cells. Rows are separated by `;` and cells by `,`, and `areas` are those to merge, such as `A2:A3`.
fn merged(rows: &str, areas: &str) -> Vec<u8> {
    let cell = |text| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
    let rows = rows.split(';').map(|row| format!("<row>{}</row>", String::from_iter(row.split(',').map(cell))));
    let areas = String::from_iter(areas.split(' ').map(|area| format!(r#"<mergeCell ref="{area}"/>"#)));
    xlsx_with(&String::from_iter(rows), &format!("<mergeCells>{areas}</mergeCells>"))
}

#[tokio::test]
async fn merged_cells_make_no_price_of_a_total_or_a_feature_and_hide_no_heading() {
    let db = Database::new().await;
    let import = |store: &str, book| db.import_as("book", book, &["--store", store, "--currency", "USD"]);
    let cases: [(&str, &str, &[&str]); 3] = [
        ("Plan,Price;A,10;B,;Total,10", "B2:B3", &["A A 10.00 USD", "B B 10.00 USD"]),
        ("Plan,Interval,Price;A,month,10;Total,,10", "B2:B3", &["A A 10.00 USD 1M"]),
        ("Plan,Monthly,Features;A,10,Backups;,,Support", "A2:A3 B2:B3", &["A A 10.00 USD 1M"]),
    ];
    for (n, (rows, areas, expected)) in cases.into_iter().enumerate() {
        import(&format!("shop-{n}"), merged(rows, areas)).ok();
        assert_eq!(prices(&db, &format!("shop-{n}")), expected, "{rows}");
    }
    let two_rows = merged("Plan,Monthly price,;,USD,EUR;A,10,9", "A1:A2 B1:C1");
    assert_has(import("refused", two_rows).failed(), "it is not clear how often");
}

#[tokio::test]
async fn a_workbook_that_unpacks_past_the_limit_is_refused_quickly() {
    let db = Database::new().await;
    let repeated = |rows: u32, columns: u32, text: &str| {
        ods(&format!(
            r#"<table:table-row table:number-rows-repeated="{rows}"><table:table-cell office:value-type="string" table:number-columns-repeated="{columns}"><text:p>{text}</text:p></table:table-cell></table:table-row>"#
        ))
    };
    let far_cells =
        String::from_iter((1..400).map(|row| format!(r#"<row r="{row}"><c r="XFD{row}"><v>1</v></c></row>"#)));
    let books = [
        xlsx(&" ".repeat(65 << 20)),
        xlsx(&far_cells),
        repeated(1_000_000, 90, "x"),
        repeated(1000, 1000, &"x".repeat(1000)),
        repeated(1, 1, r#"<text:s text:c="2000000000"/>"#),
    ];
    for book in books {
        let started = Instant::now();
        assert_has(
            db.import_as("book", book, &["--store", "shop"]).failed(),
            "unpacks past the limit of 64 MiB or 5000000 cells",
        );
        assert!(started.elapsed() < Duration::from_secs(20));
    }
}

#[tokio::test]
async fn a_damaged_workbook_is_an_error_and_no_crash() {
    let db = Database::new().await;
    let cell = r#"<table:table-row><table:table-cell office:value-type="float" office:value="1"/></table:table-row>"#;
    for book in [xlsx("<row><c><v>1</v></c></row>"), ods(cell)] {
        for position in (4..book.len()).step_by(61) {
            let mut damaged = book.clone();
            damaged[position] ^= 0x55;
            assert_has(db.import_as("book", damaged, &["--store", "shop"]).failed(), "error: book: ");
        }
    }
}
