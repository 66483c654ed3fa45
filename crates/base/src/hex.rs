//! Hexadecimal text.

/// The bytes in lower-case hexadecimal, two digits each.
pub fn encode(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
