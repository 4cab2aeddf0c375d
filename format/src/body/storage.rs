//! The storage region: bit-packed rows in order, then the rows' bytes.

use std::ops::Range;

use super::Layout;
use crate::bits::{Word, low_mask, peek, peek_narrow, read_word};

/// A view of a storage region. Its accessors give zeros for bytes that are not there.
#[derive(Clone, Copy, Debug)]
pub struct Storage<'a> {
    layout: &'a Layout,
    bytes: &'a [u8],
    row_bits: usize,
}

impl<'a> Storage<'a> {
    /// Views `bytes`, the region of a body with this layout.
    #[inline(always)]
    #[must_use]
    pub fn new(layout: &'a Layout, bytes: &'a [u8]) -> Self {
        Self { layout, bytes, row_bits: layout.row_bits() }
    }

    /// The bytes of the region that hold any bit of `rows`.
    #[inline(always)]
    #[must_use]
    pub fn span(self, rows: &Range<usize>) -> Range<usize> {
        rows.start * self.row_bits / 8..(rows.end * self.row_bits).div_ceil(8)
    }

    /// A row's word, less the least word, below the root's digit.
    #[inline(always)]
    #[must_use]
    pub fn suffix<W: Word>(self, row: usize) -> W {
        read_word(self.bytes, row * self.row_bits, self.layout.suffix_bits.into())
    }

    /// A row's word, given its digit.
    #[inline(always)]
    #[must_use]
    pub fn word<W: Word>(self, row: usize, digit: usize) -> W {
        let above = W::from(digit as u64) << self.layout.suffix_bits.into();
        W::truncate(self.layout.least_word).plus(above | self.suffix(row))
    }

    #[inline(always)]
    fn value_at(self, row: usize) -> usize {
        row * self.row_bits + usize::from(self.layout.suffix_bits)
    }

    /// A row's value.
    #[inline(always)]
    #[must_use]
    pub fn value(self, row: usize) -> u64 {
        let stored = peek(self.bytes, self.value_at(row)) & low_mask(self.layout.value_bits.into());
        self.layout.least_value.wrapping_add(stored)
    }

    /// The bits after a row's value.
    #[inline(always)]
    fn trailer(self, row: usize) -> u64 {
        peek_narrow(self.bytes, self.value_at(row) + usize::from(self.layout.value_bits))
    }

    /// Whether a row is an entry, not a tombstone.
    #[inline(always)]
    #[must_use]
    pub fn is_live(self, row: usize) -> bool {
        !self.layout.is_run || self.trailer(row) & 1 == 1
    }

    /// The bytes of the region that are the bytes of `rows`. With a heap, it reads the row before.
    /// In a forged file the range may be reversed, or pass the region's end.
    #[inline(always)]
    #[must_use]
    pub fn heap_span(self, rows: &Range<usize>) -> Range<usize> {
        let boundary = |row: usize| {
            let before = row.checked_sub(1).filter(|_| self.layout.heap_bytes > 0);
            let end = before.map_or(0, |before| self.trailer(before));
            let end = end >> u32::from(self.layout.is_run) & low_mask(self.layout.end_bits());
            self.layout.heap_at() + end as usize
        };
        boundary(rows.start)..boundary(rows.end)
    }

    /// A row's bytes, or `None` if its offsets are impossible.
    #[inline(always)]
    #[must_use]
    pub fn row_bytes(self, row: usize) -> Option<&'a [u8]> {
        let span = self.heap_span(&(row..row + 1));
        let possible = span.end <= self.layout.storage_bytes()
            && span.len() <= crate::MAX_KEY_BYTES + crate::MAX_VALUE_BYTES;
        self.bytes.get(span).filter(|_| possible)
    }
}
