//! Roughly how much memory a column's value holds, which caches and the limit on reads count.

use std::io;

use serde::Serialize;

use super::{Decimal, Id, Instant, Json, Metadata};

/// What the allocator adds to each block.
const BLOCK: usize = 16;

pub(crate) trait Heap {
    /// The bytes that it holds beyond its own size.
    fn heap(&self) -> usize {
        0
    }
}

impl Heap for bool {}
impl Heap for i32 {}
impl Heap for i64 {}
impl Heap for Instant {}
impl<M> Heap for Id<M> {}

impl Heap for Decimal {
    fn heap(&self) -> usize {
        2 * BLOCK
    }
}

impl Heap for String {
    fn heap(&self) -> usize {
        self.len() + BLOCK
    }
}

impl Heap for Metadata {
    fn heap(&self) -> usize {
        self.as_str().len() + BLOCK
    }
}

impl<T: Heap> Heap for Option<T> {
    fn heap(&self) -> usize {
        self.as_ref().map_or(0, T::heap)
    }
}

impl<T: Serialize> Heap for Json<T> {
    /// Lists of short codes and decimals take about six times the room of their text.
    fn heap(&self) -> usize {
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
