//! What the skeleton region of a body of blocks has after its checksums.

use std::ops::Range;

use super::{Layout, Skeleton, Storage};
use crate::Malformed;
use crate::bits::peek_narrow;
use crate::block::BLOCK_ROWS;
use crate::fields::require;

/// The size of a block's start: its first row, then its first byte.
pub const START_BYTES: usize = 6;
/// The most values that a body stores by number.
pub const MAX_NUMBERED_VALUES: usize = 256;

/// Where each block starts, the values that are stored by number, and the blocks' fences.
#[derive(Clone, Copy, Debug)]
pub struct Table<'a> {
    starts: &'a [u8],
    values: &'a [u8],
    numbered_values: u64,
    fence_bytes: &'a [u8],
    fence_layout: Layout,
}

impl<'a> Table<'a> {
    /// The table in the skeleton region of a body of blocks.
    #[inline(always)]
    #[must_use]
    pub fn new(Skeleton { layout, bytes }: Skeleton<'a>) -> Self {
        let from = |at: usize| bytes.get(at..).unwrap_or_default();
        Self {
            starts: from(layout.children_at()),
            values: from(layout.values_at()),
            numbered_values: layout.numbered_values.into(),
            fence_bytes: from(layout.fences_at()),
            fence_layout: layout.of_fences(),
        }
    }

    /// A block's first row and first byte. After the last block come the ends of both.
    #[inline(always)]
    #[must_use]
    pub fn start(&self, block: usize) -> (usize, usize) {
        let fields = peek_narrow(self.starts, block * START_BYTES * 8);
        ((fields as u16).into(), (fields >> 16) as u32 as usize)
    }

    /// The rows of a block.
    #[inline(always)]
    #[must_use]
    pub fn rows(&self, block: usize) -> Range<usize> {
        self.start(block).0..self.start(block + 1).0
    }

    /// The bytes of `blocks` in the storage region.
    #[inline(always)]
    #[must_use]
    pub fn span(&self, blocks: Range<usize>) -> Range<usize> {
        self.start(blocks.start).1..self.start(blocks.end).1
    }

    /// The block that has `row`.
    #[inline]
    #[must_use]
    pub fn block_of(&self, row: usize) -> usize {
        let (mut low, mut high) = (0, usize::from(self.fence_layout.rows));
        while high - low > 1 {
            let middle = low.midpoint(high);
            if self.start(middle).0 <= row { low = middle } else { high = middle }
        }
        low
    }

    /// For each block a row that is above all earlier blocks' and not above its own first, packed
    /// as flat rows are. The root leads to these.
    #[inline(always)]
    #[must_use]
    pub fn fences(&self) -> Storage<'_> {
        Storage::new(&self.fence_layout, self.fence_bytes)
    }

    /// The value that a block's `stored` one stands for.
    #[inline(always)]
    #[must_use]
    pub fn value(&self, stored: u64) -> u64 {
        match self.numbered_values {
            0 => stored,
            count => peek_narrow(self.values, stored.min(count - 1) as usize * 64),
        }
    }

    pub(super) fn validate(&self, layout: &Layout) -> Result<(), Malformed> {
        let (blocks, end) =
            (usize::from(layout.blocks), (layout.rows.into(), layout.block_bytes as usize));
        require(
            self.start(0) == (0, 0) && self.start(blocks) == end,
            "the blocks miss rows or bytes",
        )?;
        let is_sound = |block| {
            (1..=BLOCK_ROWS).contains(&self.rows(block).len())
                && !self.span(block..block + 1).is_empty()
                && self.fences().row_bytes(block).is_some()
        };
        require((0..blocks).all(is_sound), "a block is out of place")
    }
}
