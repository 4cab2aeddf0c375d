//! A body of blocks: from the root to a block by its fence, then within the block.

use std::hint::select_unpredictable;
use std::ops::Range;

use rotrie_format::bits::{SLACK_BYTES, Word};
use rotrie_format::block::Block;
use rotrie_format::body::Table;
use rotrie_format::{Malformed, Row};

use super::scan::Sink;
use super::{Bytes, Checked, Found, Frozen};
use crate::base::cpu::{WINDOW_ROWS, prefetch};
use crate::base::error::{Error, Region, Result};
use crate::base::rows::partition_point;
use crate::base::steps;

/// The most cache lines of a block that are fetched together. Waiting for its header first, then
/// for its keys and then for a value would take longer.
const FETCHED_LINES: usize = 20;
/// The steps that a search within a block counts for.
const SEARCH_STEPS: usize = 8;

impl<B: Bytes, G> Frozen<B, G>
where
    Self: Checked,
{
    #[inline(always)]
    pub(super) fn table(&self) -> Table<'_> {
        Table::new(self.skeleton())
    }

    /// The last block whose fence is not above `probe`, or else the first. The skeleton has passed.
    #[inline(always)]
    pub(super) fn block_for<W: Word>(&self, probe: Row<'_, W>) -> usize {
        let Some(digits) = self.digits(probe.word) else {
            let is_below = probe.word.widen() < self.layout.least_word;
            return if is_below { 0 } else { usize::from(self.layout.blocks) - 1 };
        };
        let (table, schema) = (self.table(), self.schema);
        let fences = table.fences();
        let ball = self.skeleton().root_ball(digits.root);
        // At least three halvings, so that their number is nearly always the same.
        let (mut passed, mut stride) = (ball.start, 1 << (ball.len() | 4).ilog2());
        while stride > 0 {
            steps::count(1);
            let further = ball.end.min(passed + stride);
            let is_passed = fences.suffix::<W>(further.saturating_sub(1)) <= digits.suffix;
            passed = select_unpredictable(is_passed, further, passed);
            stride /= 2;
        }
        let has_word = |block: usize| fences.suffix::<W>(block) == digits.suffix;
        if !schema.is_plain() && passed > ball.start && has_word(passed - 1) {
            passed = partition_point(ball.start..passed, |block| {
                let (value, bytes) = (fences.value(block), fences.row_bytes(block));
                let fence = Row { word: probe.word, value, bytes: bytes.unwrap_or_default() };
                !has_word(block) || fence.compare(probe, schema).is_le()
            });
        }
        passed.saturating_sub(1)
    }

    #[inline(always)]
    pub(super) fn prefetch_block(&self, span: &Range<usize>) {
        let start = self.bytes.as_ptr().wrapping_add(self.storage_at + span.start);
        // A count that depends on the body alone lets the processor predict the loop.
        let mean = self.layout.block_bytes / u32::from(self.layout.blocks);
        (0..FETCHED_LINES.min(mean as usize / 56 + 1))
            .for_each(|line| prefetch(start.wrapping_add(line * 64)));
    }

    #[cold]
    fn malformed(&self, block: usize, problem: Malformed) -> Error {
        self.damage(Region::Storage, self.table().start(block).1, problem)
    }

    /// Verifies a block's pages, and views it. The skeleton has passed.
    #[inline(always)]
    fn block<W: Word>(&self, number: usize) -> Result<Block<'_, W>> {
        let table = self.table();
        let span = table.span(number..number + 1);
        self.verify_storage(span.clone())?;
        let bytes =
            self.bytes.get(self.storage_at + span.start..self.storage_at + span.end + SLACK_BYTES);
        match Block::parse(
            bytes.unwrap_or_default(),
            span.len(),
            W::truncate(self.layout.least_word),
            self.schema,
        ) {
            Ok(block) if block.rows() == table.rows(number).len() => Ok(block),
            Ok(_) => {
                Err(self
                    .malformed(number, Malformed("a block has other rows than the skeleton says")))
            }
            Err(problem) => Err(self.malformed(number, problem)),
        }
    }

    /// The block that would have `probe`, its number, and what its search gives.
    #[inline(always)]
    fn locate<W: Word>(
        &self,
        probe: Row<'_, W>,
    ) -> Result<(Block<'_, W>, usize, Result<usize, usize>)> {
        self.verify_skeleton()?;
        let (table, number) = (self.table(), self.block_for(probe));
        self.prefetch_block(&table.span(number..number + 1));
        let block = self.block(number)?;
        steps::count(SEARCH_STEPS);
        let found = block.search(probe, |stored| table.value(stored));
        Ok((block, number, found))
    }

    #[inline(always)]
    pub(super) fn get_in_blocks<W: Word>(&self, probe: Row<'_, W>) -> Result<Option<Found<'_>>> {
        if self.digits(probe.word).is_none() {
            return Ok(None);
        }
        let (block, number, Ok(row)) = self.locate(probe)? else { return Ok(None) };
        Ok(Some(match self.schema.has_byte_values() {
            true => {
                let data = block.data(row).map_err(|problem| self.malformed(number, problem))?;
                Found { value: probe.value, data, is_live: true }
            }
            _ => Found {
                value: self.table().value(block.value(row, probe.word)),
                data: &[],
                is_live: true,
            },
        }))
    }

    /// How many rows are below `probe`, and the block that would have it.
    #[inline(always)]
    pub(super) fn rank_in_blocks<W: Word>(&self, probe: Row<'_, W>) -> Result<(usize, usize)> {
        let (_, number, found) = self.locate(probe)?;
        Ok((self.table().start(number).0 + found.unwrap_or_else(|below| below), number))
    }

    /// The block that has `row`, which is usually `near` or next to it.
    #[inline(always)]
    pub(super) fn block_near(&self, row: usize, near: usize) -> usize {
        let (table, last) = (self.table(), usize::from(self.layout.blocks) - 1);
        let neighbours =
            [near.min(last), near.saturating_sub(1).min(last), near.saturating_add(1).min(last)];
        neighbours
            .into_iter()
            .find(|&block| table.rows(block).contains(&row))
            .unwrap_or_else(|| table.block_of(row))
    }

    /// Calls `read` with each block of `rows`, from `first` on, and its own part of them.
    #[inline(always)]
    fn each_block<W: Word>(
        &self,
        mut rows: Range<usize>,
        first: usize,
        mut read: impl FnMut(&Block<'_, W>, Range<usize>) -> Result<(), Malformed>,
    ) -> Result<()> {
        steps::count(rows.len());
        for number in first..self.layout.blocks.into() {
            if rows.is_empty() {
                break;
            }
            let own = self.table().rows(number);
            let part = rows.start - own.start..rows.end.min(own.end) - own.start;
            read(&self.block(number)?, part).map_err(|problem| self.malformed(number, problem))?;
            rows.start = own.end;
        }
        Ok(())
    }

    /// Gives `sink` `rows`, which have no bytes and start in block `first`.
    #[inline(always)]
    pub(super) fn unpack_blocks<W: Word>(
        &self,
        rows: Range<usize>,
        first: usize,
        sink: &mut impl Sink<W>,
    ) -> Result<()> {
        let table = self.table();
        self.each_block::<W>(
            rows,
            first,
            #[inline(always)]
            |block, part| {
                let (mut words, mut values) = ([W::default(); WINDOW_ROWS], [0; WINDOW_ROWS]);
                for first in part.clone().step_by(WINDOW_ROWS) {
                    let len = WINDOW_ROWS.min(part.end - first);
                    block.unpack(first, &mut words[..len], &mut values[..len]);
                    if self.layout.numbered_values > 0 {
                        values.iter_mut().for_each(|value| *value = table.value(*value));
                    }
                    sink.take(
                        len,
                        #[inline(always)]
                        |row| (words[row], values[row]),
                    );
                }
                Ok(())
            },
        )
    }

    /// Shows `see` each of `rows`, which start in block `first`.
    pub(super) fn visit_blocks<W: Word>(
        &self,
        rows: Range<usize>,
        first: usize,
        joined: &mut Vec<u8>,
        mut see: impl FnMut(Row<'_, W>),
    ) -> Result<()> {
        let table = self.table();
        self.each_block(rows, first, |block, part| {
            block.visit(part, joined, |row| see(Row { value: table.value(row.value), ..row }))
        })
    }
}
