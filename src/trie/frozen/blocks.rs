//! A body of blocks: from the root to a block by its fence, then within the block.

use std::hint::select_unpredictable;
use std::ops::Range;

use rotrie_format::bits::{SLACK_BYTES, Word};
use rotrie_format::block::Block;
use rotrie_format::body::Table;
use rotrie_format::{KeyType, Malformed, Row, Schema, ValueType};

use super::scan::Sink;
use super::{Bytes, Checked, Found, Frozen};
use crate::base::cpu::{WINDOW_ROWS, prefetch, tuned};
use crate::base::error::{Error, Region, Result};
use crate::base::rows::partition_point;
use crate::base::steps;

/// The most cache lines of a block that are fetched together. Waiting for its header first, then
/// for its keys and then for a value would take longer.
const FETCHED_LINES: usize = 20;
/// The steps that a search within a block counts for.
const SEARCH_STEPS: usize = 8;
/// Stands for any types whose word is the whole key, so that the code for others is left out.
const PLAIN: Schema = Schema::new(KeyType::U64, ValueType::U64, false).unwrap();

/// The block that would have a row.
pub(super) struct Located<'a, W> {
    pub number: usize,
    block: Block<'a, W>,
    /// What its search gives.
    row: Result<usize, usize>,
}

impl<W> Located<'_, W> {
    /// How many of the body's rows are below that row.
    #[inline(always)]
    pub fn rank(&self, table: &Table<'_>) -> usize {
        table.start(self.number).0 + self.row.unwrap_or_else(|below| below)
    }
}

/// Adjacent rows to read.
pub(super) struct Stretch<'a, W> {
    pub rows: Range<usize>,
    /// The block of the first.
    pub first: usize,
    /// A block that need not be parsed again.
    pub located: Option<&'a Located<'a, W>>,
}

impl<W> Stretch<'_, W> {
    pub fn of(table: &Table<'_>, rows: Range<usize>) -> Self {
        Self { first: table.block_of(rows.start), rows, located: None }
    }
}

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
    pub(super) fn block_for<W: Word>(
        &self,
        table: &Table<'_>,
        probe: Row<'_, W>,
        schema: Schema,
    ) -> usize {
        let Some(digits) = self.digits(probe.word) else {
            let is_below = probe.word.widen() < self.layout.least_word;
            return if is_below { 0 } else { usize::from(self.layout.blocks) - 1 };
        };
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
    fn block<W: Word>(
        &self,
        table: &Table<'_>,
        number: usize,
        schema: Schema,
    ) -> Result<Block<'_, W>> {
        let span = table.span(number..number + 1);
        self.verify_storage(span.clone())?;
        let bytes =
            self.bytes.get(self.storage_at + span.start..self.storage_at + span.end + SLACK_BYTES);
        match Block::parse(
            bytes.unwrap_or_default(),
            span.len(),
            W::truncate(self.layout.least_word),
            schema,
        ) {
            Ok(block) if block.rows() == table.rows(number).len() => Ok(block),
            Ok(_) => {
                Err(self
                    .malformed(number, Malformed("a block has other rows than the skeleton says")))
            }
            Err(problem) => Err(self.malformed(number, problem)),
        }
    }

    /// The skeleton has passed.
    #[inline(always)]
    pub(super) fn locate<W: Word>(
        &self,
        table: &Table<'_>,
        probe: Row<'_, W>,
        schema: Schema,
    ) -> Result<Located<'_, W>> {
        let number = self.block_for(table, probe, schema);
        self.prefetch_block(&table.span(number..number + 1));
        let block = self.block(table, number, schema)?;
        steps::count(SEARCH_STEPS);
        Ok(Located { number, row: block.search(probe, |stored| table.value(stored)), block })
    }

    #[inline(always)]
    pub(super) fn get_in_blocks<W: Word>(
        &self,
        probe: Row<'_, W>,
        schema: Schema,
    ) -> Result<Option<Found<'_>>> {
        if self.digits(probe.word).is_none() {
            return Ok(None);
        }
        self.verify_skeleton()?;
        let table = self.table();
        let Located { number, block, row: Ok(row) } = self.locate(&table, probe, schema)? else {
            return Ok(None);
        };
        Ok(Some(match schema.has_byte_values() {
            true => {
                let data = block.data(row).map_err(|problem| self.malformed(number, problem))?;
                Found { value: probe.value, data, is_live: true }
            }
            _ => {
                Found { value: table.value(block.value(row, probe.word)), data: &[], is_live: true }
            }
        }))
    }

    /// The value in the row that `word` identifies.
    #[inline(never)]
    pub(super) fn get_word_in_blocks<W: Word>(&self, word: W) -> Result<Option<u64>> {
        tuned(
            #[inline(always)]
            |_| Ok(self.get_in_blocks(Row { word, ..Row::default() }, PLAIN)?.map(|row| row.value)),
        )
    }

    /// The block that has `row`, which is usually `near` or next to it.
    #[inline(always)]
    pub(super) fn block_near(&self, table: &Table<'_>, row: usize, near: usize) -> usize {
        let near = near.min(usize::from(self.layout.blocks) - 1);
        match table.rows(near) {
            own if own.contains(&row) => near,
            own if row == own.end => near + 1,
            own if row < own.start && table.start(near - 1).0 <= row => near - 1,
            _ => table.block_of(row),
        }
    }

    /// Calls `read` with each block of `stretch`, and its own part of the rows.
    #[inline(always)]
    fn each_block<W: Word>(
        &self,
        table: &Table<'_>,
        Stretch { mut rows, first, located }: Stretch<'_, W>,
        mut read: impl FnMut(&Block<'_, W>, Range<usize>) -> Result<(), Malformed>,
    ) -> Result<()> {
        steps::count(rows.len());
        for number in first..self.layout.blocks.into() {
            if rows.is_empty() {
                break;
            }
            let (own, parsed) = (table.rows(number), &mut None);
            let block = match located.filter(|located| located.number == number) {
                Some(located) => &located.block,
                None => parsed.insert(self.block(table, number, self.schema)?),
            };
            let part = rows.start - own.start..rows.end.min(own.end) - own.start;
            read(block, part).map_err(|problem| self.malformed(number, problem))?;
            rows.start = own.end;
        }
        Ok(())
    }

    /// Gives `sink` the rows of `stretch`, which have no bytes.
    #[inline(always)]
    pub(super) fn unpack_blocks<W: Word>(
        &self,
        table: &Table<'_>,
        stretch: Stretch<'_, W>,
        sink: &mut impl Sink<W>,
    ) -> Result<()> {
        self.each_block(
            table,
            stretch,
            #[inline(always)]
            |block, part| {
                let (mut words, mut values) = ([W::default(); WINDOW_ROWS], [0; WINDOW_ROWS]);
                let mut first = part.start;
                while first < part.end {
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
                    first += len;
                }
                Ok(())
            },
        )
    }

    /// Shows `see` each row of `stretch`.
    #[inline(never)]
    pub(super) fn visit_blocks<W: Word>(
        &self,
        stretch: Stretch<'_, W>,
        joined: &mut Vec<u8>,
        mut see: impl FnMut(Row<'_, W>),
    ) -> Result<()> {
        tuned(
            #[inline(always)]
            |_| {
                let table = self.table();
                self.each_block(
                    &table,
                    stretch,
                    #[inline(always)]
                    |block, part| {
                        block.visit(
                            part,
                            joined,
                            #[inline(always)]
                            |row| see(Row { value: table.value(row.value), ..row }),
                        )
                    },
                )
            },
        )
    }
}
