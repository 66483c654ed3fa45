//! The unit in which an answer's size is estimated before execution and counted during it.

pub const NODES: u64 = 250_000;
/// Sizes are in scalar fields. An object weighs as much as four, and so is one node.
pub const OBJECT: u64 = 4;
/// Text, in an answer or in an argument, weighs one for each this many bytes.
pub const BYTES: u64 = 64;

/// What text weighs beyond its field, by its length in JSON, where a control character takes up to six bytes.
pub fn text_size(text: &str) -> u64 {
    let width = |byte: u8| match byte {
        b'"' | b'\\' | b'\n' | b'\r' | b'\t' => 2,
        ..b' ' => 6,
        _ => 1,
    };
    text.bytes().map(width).sum::<u64>() / BYTES
}
