//! Roughly how much memory a column's value holds, which caches and the limit on reads count.

use std::io;

use serde::Serialize;

use super::{Decimal, Id, Instant, Json, Metadata};

/// What the allocator adds to each block.
const BLOCK: usize = 16;

pub(crate) trait HeapSize {
    /// The bytes that it holds beyond its own size.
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
    /// Lists of short codes and decimals take about six times the room of their text.
    fn heap_size(&self) -> usize {
        let mut length = Length(0);
        serde_json::to_writer(&mut length, &self.0).map_or(0, |()| 6 * length.0)
    }
}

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
