//! A leaf's directory, and the blocks that it lists, each behind the bits of its rows.

use std::ops::Range;

use rotrie_format::bits::{Word, peek};
use rotrie_format::block::{BLOCK_ROWS, Block};
use rotrie_format::{Row, Schema};

use super::{HEADER_BYTES, Leaf, Result, Rows, array_at, offset_at, require, word_at, word_bytes};
use crate::base::rows::partition_point;

/// Beside a block's rows less one: it has a second set of bits, for its marks.
pub(super) const HAS_MARKS: u8 = 0x80;
const _: () = assert!(BLOCK_ROWS <= u128::BITS as usize);

/// A block's end, its rows and its first word.
#[inline(always)]
pub(super) fn slot_bytes(schema: Schema) -> usize {
    3 + word_bytes(schema)
}

/// What the directory says of a block.
pub(super) struct Slot {
    /// Its bits, and then the block itself.
    pub place: Range<usize>,
    pub rows: usize,
    pub has_marks: bool,
    pub word: u128,
}

/// A bit for each of `rows`, of which there are at most 128.
#[inline(always)]
pub(super) fn bits_for(rows: Range<usize>) -> u128 {
    !u128::MAX.unbounded_shl(rows.end as u32) & u128::MAX.unbounded_shl(rows.start as u32)
}

impl<B: AsRef<[u8]>> Leaf<B> {
    #[inline(always)]
    fn slot_at(&self, number: usize) -> usize {
        HEADER_BYTES + number * slot_bytes(self.schema)
    }

    /// After the last block, this is where the tail starts.
    #[inline(always)]
    pub(super) fn block_start(&self, number: usize) -> usize {
        match number.checked_sub(1) {
            None => self.slot_at(self.blocks),
            Some(before) => offset_at(self.bytes(), self.slot_at(before)),
        }
    }

    #[inline(always)]
    fn first_word(&self, number: usize) -> u128 {
        word_at(self.bytes(), self.slot_at(number) + 3, self.schema)
    }

    #[inline(always)]
    pub(super) fn slot(&self, number: usize) -> Result<Slot> {
        let [count] = array_at(self.bytes(), self.slot_at(number) + 2);
        let slot = Slot {
            place: self.block_start(number)..self.block_start(number + 1),
            rows: usize::from(count & !HAS_MARKS) + 1,
            has_marks: count & HAS_MARKS != 0,
            word: self.first_word(number),
        };
        let is_inside = self.block_start(0) <= slot.place.start && slot.place.end <= self.tail_at;
        require(is_inside && slot.block_at() < slot.place.end, "a leaf's block is out of place")?;
        Ok(slot)
    }

    #[inline(always)]
    fn bits(&self, at: usize, rows: usize) -> u128 {
        let half = |at: usize| u128::from(peek(self.bytes(), at * 8));
        (half(at) | if rows > 64 { half(at + 8) << 64 } else { 0 }) & bits_for(0..rows)
    }

    /// The rows that have not been removed.
    #[inline(always)]
    pub(super) fn live(&self, slot: &Slot) -> u128 {
        self.bits(slot.place.start, slot.rows)
    }

    #[inline(always)]
    pub(super) fn marks(&self, slot: &Slot) -> u128 {
        let at = slot.place.start + slot.rows.div_ceil(8);
        if slot.has_marks { self.bits(at, slot.rows) } else { 0 }
    }
}

impl<'a> Leaf<&'a [u8]> {
    #[inline(always)]
    pub(super) fn block<W: Word>(&self, slot: &Slot) -> Result<Block<'a, W>> {
        let (at, least_word) = (slot.block_at(), W::truncate(slot.word));
        let block = Block::parse(&self.bytes[at..], slot.place.end - at, least_word, self.schema)?;
        require(block.rows() == slot.rows, "a leaf's block has the wrong number of rows")?;
        Ok(block)
    }

    /// The last block that starts at or below `probe`, or else the first.
    #[inline(always)]
    pub(super) fn block_for<W: Word>(&self, probe: Row<'_>) -> usize {
        let starts_below = |number: usize| {
            let word = self.first_word(number);
            word < probe.word || word == probe.word && !self.starts_above::<W>(number, probe)
        };
        partition_point(1..self.blocks, starts_below) - 1
    }

    /// For a block that starts with the word of `probe`. Any fault shows when the block is read.
    #[inline(never)]
    fn starts_above<W: Word>(&self, number: usize, probe: Row<'_>) -> bool {
        let block = self.slot(number).and_then(|slot| self.block::<W>(&slot));
        block.is_ok_and(|block| search(&block, probe) == Err(0))
    }

    /// Appends those rows of a block that are `wanted`.
    #[inline(always)]
    pub(super) fn unpack<W: Word>(
        &self,
        (slot, block): (&Slot, &Block<'_, W>),
        wanted: u128,
        out: &mut Rows,
    ) -> Result<()> {
        if wanted == 0 {
            return Ok(());
        }
        let rows = wanted.trailing_zeros() as usize..wanted.bit_len() as usize;
        let (marks, batch) = (self.marks(slot), &mut out.0);
        if self.schema.has_bytes() || marks != 0 || wanted != bits_for(rows.clone()) {
            let mut at = rows.start;
            return block.visit(rows, &mut Vec::new(), |row| {
                if wanted >> at & 1 != 0 {
                    batch.push(row.cast(), marks >> at & 1 != 0);
                }
                at += 1;
            });
        }
        let (start, words) = (batch.len(), &mut [W::default(); BLOCK_ROWS][..rows.len()]);
        batch.values.resize(start + rows.len(), 0);
        batch.live.resize(start + rows.len(), false);
        block.unpack(rows.start, words, &mut batch.values[start..]);
        batch.words.extend(words.iter().map(|word| word.widen()));
        Ok(())
    }
}

impl Slot {
    #[inline(always)]
    fn block_at(&self) -> usize {
        self.place.start + (self.rows.div_ceil(8) << u8::from(self.has_marks))
    }
}

/// As `slice::binary_search`. A leaf's blocks store their values as they are.
#[inline(always)]
pub(super) fn search<W: Word>(
    block: &Block<'_, W>,
    probe: Row<'_>,
) -> std::result::Result<usize, usize> {
    match block.search(probe.cast(), |value| value) {
        Ok(at) if at < block.rows() => Ok(at),
        Ok(at) | Err(at) => Err(at.min(block.rows())),
    }
}
