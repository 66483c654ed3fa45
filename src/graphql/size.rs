//! How a response's size is measured, both in the estimate before execution and in the count during it.
//!
//! The unit is one scalar field. Clients see the limit in nodes, where one node is the size of one object.

/// The limit on a response's size, in nodes.
pub const NODES: u64 = 250_000;
/// The size of one object, and so of one node: the same as four scalar fields.
pub const OBJECT: u64 = 4;
/// Text in a response or an argument adds one unit of size for every this many bytes.
pub const BYTES: u64 = 64;
/// The memory that one unit takes while an operation runs. Most of it is the futures of the fields.
pub const UNIT_MEMORY: usize = 448;

/// The size that a string adds to its field. It is measured as escaped JSON, where a control character takes up to six
/// bytes.
pub fn text_size(text: &str) -> u64 {
    let width = |byte: u8| match byte {
        b'"' | b'\\' | b'\n' | b'\r' | b'\t' => 2,
        ..b' ' => 6,
        _ => 1,
    };
    text.bytes().map(width).sum::<u64>() / BYTES
}
