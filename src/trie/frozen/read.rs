//! Ordered reads in place: from any row, either way.

use std::hint::select_unpredictable;
use std::ops::Range;

use rotrie_format::Row;
use rotrie_format::bits::{Word, peek_narrow};

use super::blocks::Stretch;
use super::scan::Sink;
use super::{Bytes, Checked, Frozen};
use crate::base::cpu::{Vectors, WINDOW_ROWS, prefetch};
use crate::base::error::{Region, Result};
use crate::base::rows::{Direction, Excerpt, Reading};
use crate::base::steps;
use crate::base::tuning::ROW_WEIGHT;

impl<W: Word> Sink<W> for Excerpt {
    #[inline(always)]
    fn take(&mut self, len: usize, mut row: impl FnMut(usize) -> (W, u64)) {
        self.extend::<WINDOW_ROWS>(
            len,
            #[inline(always)]
            |at| {
                let (word, value) = row(at);
                (word.widen(), value)
            },
        );
    }
}

impl<B: Bytes, G> Frozen<B, G>
where
    Self: Checked,
{
    /// Starts the misses of a read of `count` rows from `word`.
    #[inline(always)]
    pub fn prefetch_read<W: Word>(&self, word: W, count: usize, direction: Direction) {
        // Finding a block twice would take longer than its miss.
        let is_quick = self.is_verified() && !self.layout.has_blocks();
        let Some(digits) = self.digits(word).filter(|_| is_quick) else { return };
        let ball = self.skeleton().root_ball(digits.root);
        let (bits, storage) =
            (self.layout.row_bits(), self.bytes.as_ptr().wrapping_add(self.storage_at));
        // A count that does not depend on the ball lets the processor predict the loop.
        let lines = ((count + count.min(12)) * bits / 512 + 1).min(32);
        let (first, stride) = match direction {
            Direction::Forward => (ball.start * bits / 8, 64),
            Direction::Backward => (ball.end * bits / 8, 64_usize.wrapping_neg()),
        };
        (0..lines).for_each(|line| {
            prefetch(storage.wrapping_add(first.wrapping_add(line.wrapping_mul(stride))))
        });
    }

    /// How many rows are below `start`, and a digit near theirs. The skeleton has passed then.
    #[inline(always)]
    fn place<W: Word>(&self, start: Option<Row<'_, W>>) -> Result<(usize, usize)> {
        self.verify_skeleton()?;
        let Some(start) = start else { return Ok((self.rows(), usize::MAX)) };
        let Some(digits) = self.digits(start.word) else {
            let below = self.rank(start)?;
            return Ok((below, if below == 0 { 0 } else { usize::MAX }));
        };
        let is_least_of_word = self.schema.is_plain() || start.value == 0 && start.bytes.is_empty();
        let Some(narrow) = self.narrow.as_ref().filter(|_| is_least_of_word && self.is_verified())
        else {
            return Ok((self.rank(start)?, digits.root));
        };
        let (ball, bits) = (self.skeleton().root_ball(digits.root), self.layout.row_bits());
        let storage = self.bytes.get(self.storage_at..).unwrap_or_default();
        let is_below = |row: usize| {
            peek_narrow(storage, row * bits) & narrow.columns.suffix_mask < digits.suffix.low()
        };
        // At least four halvings, so that their number is nearly always the same.
        let (mut below, mut stride) = (ball.start, 1 << (ball.len() | 8).ilog2());
        while stride > 0 {
            steps::count(1);
            let further = ball.end.min(below + stride);
            below = select_unpredictable(is_below(further.saturating_sub(1)), further, below);
            stride /= 2;
        }
        Ok((below, digits.root))
    }

    /// Gives `reading` its oldest layer: the rows from `start` on, which are all live.
    #[inline(always)]
    pub fn read<W: Word>(
        &self,
        start: Option<Row<'_, W>>,
        reading: &mut Reading<'_>,
        vectors: Vectors,
    ) -> Result<()> {
        if self.layout.has_blocks() {
            return self.read_blocks(start, reading);
        }
        let (below, near) = self.place(start)?;
        // No row beyond the ball of the span's end is needed.
        let last = reading.end().and_then(|end| self.digits(W::truncate(end.word)));
        let last = last.map(|digits| self.skeleton().root_ball(digits.root));
        let Some((rows, has_more)) = self.next_rows(below, last, reading)? else { return Ok(()) };
        let mut digit = self.digit_near(rows.start, near);
        if self.layout.heap_bytes == 0 {
            self.unpack::<W>(rows.clone(), digit, reading.out, vectors);
        } else {
            steps::count(rows.len());
            for row in rows.clone() {
                digit = self.digit_near(row, digit);
                reading.out.push(self.row::<W>(row, digit)?.cast());
            }
        }
        reading.accept_oldest(has_more);
        self.require_progress(reading)
    }

    /// The rows to read from the place with `below` before it, but not beyond the `last` ones, and
    /// whether there are more after them.
    #[inline(always)]
    fn next_rows(
        &self,
        below: usize,
        last: Option<Range<usize>>,
        reading: &Reading<'_>,
    ) -> Result<Option<(Range<usize>, bool)>> {
        let (wanted, mut rows);
        if reading.is_forward() {
            wanted = below..last.map_or(self.rows(), |last| last.end);
            rows = below..wanted.end.min(below + reading.most);
        } else {
            wanted = last.map_or(0, |last| last.start)..below;
            rows = wanted.start.max(below.saturating_sub(reading.most))..below;
        }
        if rows.is_empty() {
            return Ok(None);
        }
        if !self.is_verified() || self.layout.heap_bytes > 0 {
            // Short keys come as many at a time as integers do, and long ones fewer.
            let row_weight = (self.weight() / self.rows()).min(4 * ROW_WEIGHT);
            rows = self.readable(rows, reading.direction, reading.most * row_weight)?;
        }
        Ok(Some((rows.clone(), rows.len() < wanted.len())))
    }

    #[inline(always)]
    fn read_blocks<W: Word>(
        &self,
        start: Option<Row<'_, W>>,
        reading: &mut Reading<'_>,
    ) -> Result<()> {
        self.verify_skeleton()?;
        let (table, mut located) = (self.table(), None);
        let (below, near) = match start {
            Some(start) if self.digits(start.word).is_some() => {
                let located = located.insert(self.locate(&table, start, self.schema)?);
                (located.rank(&table), located.number)
            }
            Some(start) if start.word.widen() < self.layout.least_word => (0, 0),
            _ => (self.rows(), usize::MAX),
        };
        let end = reading.end().map(Row::cast::<W>).filter(|end| self.digits(end.word).is_some());
        let last = end.map(|end| table.rows(self.block_for(&table, end, self.schema)));
        let Some((rows, has_more)) = self.next_rows(below, last, reading)? else { return Ok(()) };
        let first = self.block_near(&table, rows.start, near);
        let stretch = Stretch { rows, first, located: located.as_ref() };
        if self.schema.has_bytes() {
            let mut joined = reading.out.make_room_for_bytes();
            self.visit_blocks(
                stretch,
                &mut joined,
                #[inline(always)]
                |row| reading.out.push(row.cast()),
            )?;
            reading.out.joined = joined;
        } else {
            self.unpack_blocks(&table, stretch, reading.out)?;
        }
        reading.accept_oldest(has_more);
        self.require_progress(reading)
    }

    /// Rows that are out of order must not make a reader go round for ever.
    #[inline(always)]
    pub fn require_progress(&self, reading: &Reading<'_>) -> Result<()> {
        match reading.makes_progress() {
            true => Ok(()),
            false => Err(self.damage(Region::Storage, 0, "the rows are out of order")),
        }
    }

    /// Shows `see` the flat rows from `start` on, each with whether it is live, while it returns true.
    #[inline]
    pub fn visit<W: Word>(
        &self,
        start: Option<Row<'_, W>>,
        direction: Direction,
        mut see: impl FnMut(Row<'_, W>, bool) -> bool,
    ) -> Result<()> {
        let (below, mut digit) = self.place(start)?;
        let (mut row, stride) = match direction {
            Direction::Forward => (below, 1),
            Direction::Backward => (below.wrapping_sub(1), usize::MAX),
        };
        while row < self.rows() {
            digit = self.digit_near(row, digit);
            if !see(self.row(row, digit)?, self.storage().is_live(row)) {
                break;
            }
            row = row.wrapping_add(stride);
        }
        Ok(())
    }
}
