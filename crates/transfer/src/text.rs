//! Detects a file's character encoding, and decodes its bytes into text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Report;

pub fn parse_encoding(label: &str) -> Result<&'static Encoding, String> {
    Encoding::for_label(label.as_bytes())
        .ok_or_else(|| "not a known encoding; try windows-1250 or shift_jis".to_owned())
}

/// Decodes a file. The encoding comes from the byte-order mark if there is one, else from `chosen` (`--encoding`), else
/// it is guessed from the bytes. Line endings become `\n`.
pub fn decode(name: &str, bytes: Vec<u8>, chosen: Option<&'static Encoding>, report: &mut Report) -> Option<String> {
    let decoded = match foreign_kind(&bytes) {
        Some(kind) => Err(format!("this is {kind}, not text; save it as .xlsx, or as CSV, JSON or TOML in UTF-8")),
        None => to_string(name, bytes, chosen, report),
    };
    let mut text = decoded.map_err(|message| report.error(name, message)).ok()?;
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    // Old editors end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    Some(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
}

/// Recognises, by their first bytes, kinds of file that cannot be imported, so that the error can name the kind.
fn foreign_kind(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [0xd0, 0xcf, 0x11, 0xe0, ..] => Some("an .xls workbook or an encrypted one"),
        [0x1f, 0x8b, ..] => Some("a gzip archive"),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Some("UTF-32"),
        _ => None,
    }
}

fn to_string(
    name: &str,
    bytes: Vec<u8>,
    chosen: Option<&'static Encoding>,
    report: &mut Report,
) -> Result<String, String> {
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding).or(chosen).or_else(|| unmarked_utf16(&bytes));
    if let Some(encoding) = marked.filter(|encoding| *encoding != UTF_8) {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
        return text.map(Into::into).ok_or_else(|| format!("is not valid {}", encoding.name()));
    }
    let fault = match String::from_utf8(bytes) {
        Ok(text) => return Ok(text),
        Err(fault) => fault,
    };
    let bytes = fault.as_bytes();
    let valid = fault.utf8_error().valid_up_to();
    let line = bytes[..valid].iter().filter(|byte| **byte == b'\n').count() + 1;
    // Do not fall back to Windows-1252 if the file is declared as UTF-8 or has valid non-ASCII UTF-8 elsewhere: that
    // text would be garbled silently.
    if marked.is_some() || bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) {
        return Err(format!("line {line} is not UTF-8, though other text is; save it again, or pass --encoding"));
    }
    report.warn(
        name,
        format!("line {line} is not UTF-8, so the file was read as Windows-1252; --encoding names another"),
    );
    Ok(WINDOWS_1252.decode_without_bom_handling(bytes).0.into())
}

/// Detects UTF-16 that has no byte-order mark. Every supported format begins with mostly ASCII, and in UTF-16 every
/// other byte of ASCII text is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = &bytes[..bytes.len().min(256)];
    let mostly_zero =
        |offset: usize| start.iter().skip(offset).step_by(2).filter(|byte| **byte == 0).count() * 4 > start.len();
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(offset, _)| mostly_zero(*offset)).map(|(_, encoding)| encoding)
}
