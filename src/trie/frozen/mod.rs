//! The frozen rotated trie of a body or a run: packed a step at a time, then searched in place.
//!
//! It works on bytes, wherever they lie. Their holder says through [`Checked`] which are sound.

mod blocks;
mod narrow;
mod nodes;
mod pack;
mod pack_blocks;
mod read;
mod scan;
mod search;
#[cfg(test)]
mod tests;

use std::ops::{Deref, Range};

use rotrie_format::bits::Word;
use rotrie_format::body::{Layout, Skeleton, Storage};
use rotrie_format::{Row, Schema};

use narrow::Narrow;
pub(crate) use pack::{Form, Image, Packing, STEP_PAGES};
pub(crate) use scan::FrozenSource;

use crate::base::error::{Error, Region, Result};
use crate::base::tuning::ROW_WEIGHT;

/// Bytes that are cheap to share.
pub(crate) trait Bytes: Deref<Target = [u8]> + Clone + Send {
    /// What there is of `range`.
    fn part(&self, range: Range<usize>) -> Self;
}

/// What a [`Frozen`] asks of its guard before it uses any byte. A span is of the storage region.
pub(crate) trait Checked {
    /// Whether all the bytes have passed. It may deny that until another call finds it out.
    fn is_verified(&self) -> bool;
    fn has_skeleton(&self) -> bool;
    fn verify_skeleton(&self) -> Result<()>;
    /// The skeleton has passed.
    fn verify_storage(&self, span: Range<usize>) -> Result<()>;
    /// Hints that `span`, or else the skeleton, will be verified soon.
    fn read_ahead(&self, span: Option<Range<usize>>);
    /// Hints that a long scan has come to this byte of the storage region.
    fn prepare_scan(&self, at: usize);
    /// The error for the byte `at` of `region`.
    fn damage(&self, region: Region, at: usize, problem: impl ToString) -> Error;
}

/// What a row has beside its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Found<'a> {
    pub value: u64,
    /// The value, where those are bytes.
    pub data: &'a [u8],
    /// False for a tombstone.
    pub is_live: bool,
}

impl<'a> Found<'a> {
    #[inline(always)]
    pub fn of<W: Word>(row: Row<'a, W>, is_live: bool, schema: Schema) -> Self {
        Self { value: row.value, data: row.split(schema).1, is_live }
    }
}

/// A skeleton region and a storage region, and the guard that vouches for them.
#[derive(Clone)]
pub(crate) struct Frozen<B, G> {
    layout: Layout,
    schema: Schema,
    /// Shorter than the layout says if they were cut off.
    bytes: B,
    storage_at: usize,
    narrow: Option<Narrow<B>>,
    /// Where a run's filter starts, and its cells.
    filter: (u32, u32),
    pub guard: G,
}

impl<B: Bytes, G> Frozen<B, G> {
    pub fn new(layout: Layout, schema: Schema, bytes: B, guard: G) -> Self {
        let (storage_at, narrow) = (layout.storage_at(), Narrow::of(&layout, &bytes));
        let filter = (layout.filter_at() as u32, layout.filter_cells() as u32);
        Self { layout, schema, bytes, storage_at, narrow, filter, guard }
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn schema(&self) -> Schema {
        self.schema
    }

    pub fn bytes(&self) -> &B {
        &self.bytes
    }

    pub fn storage_at(&self) -> usize {
        self.storage_at
    }

    pub fn rows(&self) -> usize {
        self.layout.rows.into()
    }

    /// No row has a greater word. It is known without reading any.
    pub fn word_bound(&self) -> u128 {
        let Layout { least_word, root_balls, suffix_bits, .. } = self.layout;
        let span = u128::from(root_balls).checked_mul(1 << suffix_bits);
        span.map_or(u128::MAX, |span| least_word.saturating_add(span - 1))
    }

    pub fn weight(&self) -> usize {
        self.rows() * ROW_WEIGHT + self.layout.heap_bytes as usize
    }

    #[inline(always)]
    pub fn skeleton(&self) -> Skeleton<'_> {
        Skeleton { layout: &self.layout, bytes: &self.bytes }
    }

    #[inline(always)]
    fn storage(&self) -> Storage<'_> {
        Storage::new(&self.layout, self.bytes.get(self.storage_at..).unwrap_or_default())
    }
}
