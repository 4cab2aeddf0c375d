//! The quick lookup, for rows that are narrow enough for a [`Window`] and have no bytes.

use std::num::NonZeroU8;

use rotrie_format::bits::{NARROW_BITS, Word, low_mask};
use rotrie_format::body::Layout;

use super::Bytes;
use crate::base::cpu::{Columns, Vectors, WINDOW_ROW_BITS, WINDOW_ROWS, Window};
use crate::base::steps;

/// All that the quick paths need of a body, worked out once and kept together.
#[derive(Clone)]
pub(super) struct Narrow<B> {
    least_word: u128,
    pub columns: Columns,
    row_bits: NonZeroU8,
    root: B,
    storage: B,
}

impl<B: Bytes> Narrow<B> {
    pub fn of(layout: &Layout, body: &B) -> Option<Self> {
        let (row_bits, suffix_bits) = (layout.row_bits(), u32::from(layout.suffix_bits));
        let fits = row_bits <= WINDOW_ROW_BITS
            && suffix_bits <= NARROW_BITS
            && layout.heap_bytes == 0
            && !layout.has_blocks();
        Some(Self {
            row_bits: NonZeroU8::new(row_bits as u8).filter(|_| fits)?,
            least_word: layout.least_word,
            columns: Columns {
                least_value: layout.least_value,
                suffix_mask: low_mask(suffix_bits),
                value_mask: low_mask(layout.value_bits.into()),
                suffix_bits: layout.suffix_bits,
            },
            root: body.part(0..layout.checksums_at()),
            storage: body.part(layout.storage_at()..body.len()),
        })
    }

    #[inline(always)]
    pub fn window(&self, row: usize) -> Option<Window<'_>> {
        Window::new(&self.storage, self.row_bits.get(), row as u16)
    }

    /// The value in the row for `word`, or `None` if its ball fits no window. The whole body has
    /// been verified.
    #[inline(always)]
    pub fn get<W: Word>(&self, word: W, vectors: Vectors) -> Option<Option<u64>> {
        steps::count(1);
        // A word below the least wraps to one above the greatest, which no row has.
        let above = word.minus(W::truncate(self.least_word));
        let digit = (above >> self.columns.suffix_bits.into()).index();
        let Some([start, end, ..]) = self.root.as_chunks().0.get(digit..) else {
            return Some(None);
        };
        let [start, end] = [start, end].map(|&row| usize::from(u16::from_le_bytes(row)));
        let len = Some(end.wrapping_sub(start)).filter(|&len| len <= WINDOW_ROWS)?;
        let window = self.window(start)?;
        let mask = self.columns.suffix_mask;
        let found = window.find(len, mask, above.low() & mask, vectors);
        Some(found.map(|start| self.columns.value(window, start)))
    }
}
