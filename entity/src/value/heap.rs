//! Estimates the heap memory of column values, for the size limits of the caches and of the row memory budget.

use std::io;

use serde::Serialize;

use super::{Decimal, Id, Instant, Json, Metadata};

/// The allocator's overhead for each allocation, in bytes.
const BLOCK: usize = 16;

pub(crate) trait HeapSize {
    /// The bytes that the value holds on the heap, in addition to its `size_of`.
    fn heap_size(&self) -> usize {
        0
    }
}

impl HeapSize for bool {}
impl HeapSize for i32 {}
impl HeapSize for i64 {}
impl HeapSize for Instant {}
impl<M> HeapSize for Id<M> {}

impl HeapSize for Decimal {
    fn heap_size(&self) -> usize {
        2 * BLOCK
    }
}

impl HeapSize for String {
    fn heap_size(&self) -> usize {
        self.len() + BLOCK
    }
}

impl HeapSize for Metadata {
    fn heap_size(&self) -> usize {
        self.as_str().len() + BLOCK
    }
}

impl<T: HeapSize> HeapSize for Option<T> {
    fn heap_size(&self) -> usize {
        self.as_ref().map_or(0, T::heap_size)
    }
}

impl<T: Serialize> HeapSize for Json<T> {
    /// An estimate: in memory, lists of short codes and decimals take about six times the size of their JSON text.
    fn heap_size(&self) -> usize {
        let mut length = Length(0);
        if serde_json::to_writer(&mut length, &self.0).is_err() {
            return 0;
        }
        6 * length.0
    }
}

/// A writer that only counts the bytes written to it.
struct Length(usize);

impl io::Write for Length {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
