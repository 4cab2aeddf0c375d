//! A frozen body: a skeleton region and a storage region, each of whole pages.

mod skeleton;
mod storage;
mod table;

pub use skeleton::{BIN_BYTES, BIN_SLOTS, Ball, Bin, ELL, FANOUT, NO_NODE, Node, Skeleton};
pub use storage::Storage;
pub use table::{MAX_NUMBERED_VALUES, START_BYTES, Table};

use crate::bits::{SLACK_BYTES, Word};
use crate::fields::require;
use crate::filter::ROWS_PER_CELL;
use crate::schema::word_fits;
use crate::{Malformed, PAGE_BYTES, Schema, pages_for};

/// The most pages that a storage region has.
pub const MAX_STORAGE_PAGES: usize = 320;

/// The counts and widths from which every offset in a body follows. In a body of blocks, the root,
/// the widths and the least value are those of the blocks' fences.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    /// Subtracted from each word. The difference is the root's digit, then the suffix.
    pub least_word: u128,
    /// Subtracted from each value.
    pub least_value: u64,
    /// The rows' bytes, in all.
    pub heap_bytes: u32,
    /// How many rows.
    pub rows: u16,
    /// The root's fanout.
    pub root_balls: u16,
    /// How many nodes lie below the root.
    pub nodes: u16,
    /// How many bins each of ψ's [`FANOUT`] groups has.
    pub group_bins: u16,
    /// The bits of a word that a row stores.
    pub suffix_bits: u8,
    /// The bits of a value that a row stores.
    pub value_bits: u8,
    /// Whether this is a pending run, whose rows may be tombstones.
    pub is_run: bool,
    /// Whether this is a run whose skeleton region ends with a filter.
    pub has_filter: bool,
    /// How many blocks hold the rows, or zero if those are flat.
    pub blocks: u16,
    /// How many distinct values the blocks store by number, or zero.
    pub numbered_values: u16,
    /// The blocks' size, in all.
    pub block_bytes: u32,
    /// The bytes of their fences, in all.
    pub fence_bytes: u32,
}

impl Layout {
    /// Whether the rows are in blocks, and not flat.
    #[inline(always)]
    #[must_use]
    pub fn has_blocks(&self) -> bool {
        self.blocks > 0
    }

    /// The layout of the blocks' fences, as flat rows.
    #[inline(always)]
    #[must_use]
    pub fn of_fences(&self) -> Self {
        Self { rows: self.blocks, heap_bytes: self.fence_bytes, blocks: 0, ..*self }
    }

    /// Where the numbered values start in the skeleton region, after the blocks' starts.
    #[inline(always)]
    #[must_use]
    pub fn values_at(&self) -> usize {
        self.children_at() + (usize::from(self.blocks) + 1) * START_BYTES
    }

    /// Where the blocks' fences start.
    #[inline(always)]
    #[must_use]
    pub fn fences_at(&self) -> usize {
        self.values_at() + usize::from(self.numbered_values) * 8
    }

    /// The bits that say where a row's bytes end.
    #[inline(always)]
    #[must_use]
    pub fn end_bits(&self) -> u32 {
        u64::from(self.heap_bytes).bit_len()
    }

    /// The width of a row.
    #[inline(always)]
    #[must_use]
    pub fn row_bits(&self) -> usize {
        let fixed = usize::from(self.suffix_bits) + usize::from(self.value_bits);
        fixed + usize::from(self.is_run) + self.end_bits() as usize
    }

    /// Where the rows' bytes start in the storage region.
    #[inline(always)]
    #[must_use]
    pub fn heap_at(&self) -> usize {
        (usize::from(self.rows) * self.row_bits()).div_ceil(8) + SLACK_BYTES
    }

    /// The storage region's size, without padding.
    #[inline(always)]
    #[must_use]
    pub fn storage_bytes(&self) -> usize {
        if self.has_blocks() {
            return self.block_bytes as usize + SLACK_BYTES;
        }
        self.heap_at().saturating_add(self.heap_bytes as usize)
    }

    /// The storage region's pages.
    #[inline(always)]
    #[must_use]
    pub fn storage_pages(&self) -> usize {
        pages_for(self.storage_bytes())
    }

    /// Where the storage pages' checksums start in the skeleton region, after the root.
    #[inline(always)]
    #[must_use]
    pub fn checksums_at(&self) -> usize {
        (usize::from(self.root_balls) + 1) * 2
    }

    /// Where the table of the root's child nodes starts, or that of the blocks' starts.
    #[inline(always)]
    #[must_use]
    pub fn children_at(&self) -> usize {
        self.checksums_at() + self.storage_pages() * 4
    }

    /// Where the nodes start.
    #[must_use]
    pub fn nodes_at(&self) -> usize {
        let children = if self.nodes == 0 { 0 } else { usize::from(self.rows).div_ceil(ELL) };
        self.children_at() + children * 2
    }

    /// Where the bins start.
    #[must_use]
    pub fn bins_at(&self) -> usize {
        self.nodes_at() + usize::from(self.nodes) * 4
    }

    /// Where the filter starts.
    #[must_use]
    pub fn filter_at(&self) -> usize {
        self.bins_at() + FANOUT * usize::from(self.group_bins) * BIN_BYTES
    }

    /// How many 64-bit cells the filter has.
    #[must_use]
    pub fn filter_cells(&self) -> usize {
        if self.has_filter { usize::from(self.rows).div_ceil(ROWS_PER_CELL) } else { 0 }
    }

    /// The skeleton region's size, without padding.
    #[must_use]
    pub fn skeleton_bytes(&self) -> usize {
        if self.has_blocks() {
            return self.fences_at() + self.of_fences().storage_bytes();
        }
        self.filter_at() + self.filter_cells() * 8
    }

    /// The skeleton region's pages.
    #[must_use]
    pub fn skeleton_pages(&self) -> usize {
        pages_for(self.skeleton_bytes())
    }

    /// Where the storage region starts in the body.
    #[must_use]
    pub fn storage_at(&self) -> usize {
        self.skeleton_pages() * PAGE_BYTES
    }

    /// The pages of both regions.
    #[must_use]
    pub fn pages(&self) -> usize {
        self.skeleton_pages() + self.storage_pages()
    }

    pub(crate) fn validate(&self, schema: Schema) -> Result<(), Malformed> {
        require(self.rows > 0 && self.root_balls > 0, "a body has no rows or no root")?;
        require(word_fits(self.least_word, schema), "a body's least word is too wide")?;
        let suffix_fits = usize::from(self.suffix_bits) < schema.word_bytes() * 8;
        require(suffix_fits && self.value_bits <= 64, "a body's rows are too wide")?;
        require(schema.has_bytes() || self.heap_bytes == 0, "integer rows have bytes")?;
        require(self.group_bins <= self.nodes, "a body has more bins than its nodes can use")?;
        require(self.is_run || !self.has_filter, "a body has a filter")?;
        let is_plain_body = !self.is_run && self.nodes == 0;
        require(!self.has_blocks() || is_plain_body, "a run or a body with nodes has blocks")?;
        require(
            usize::from(self.numbered_values) <= MAX_NUMBERED_VALUES,
            "a body numbers too many values",
        )?;
        let most_bytes = MAX_STORAGE_PAGES * PAGE_BYTES;
        require(
            self.heap_bytes.max(self.fence_bytes) as usize <= most_bytes,
            "a body is too large",
        )?;
        require(self.storage_pages() <= MAX_STORAGE_PAGES, "a body is too large")
    }
}
