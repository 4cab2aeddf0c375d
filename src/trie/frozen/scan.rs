//! Unpacks adjacent rows, and streams a whole body.

use std::ops::Range;

use rotrie_format::bits::Word;

use super::blocks::Stretch;
use super::{Bytes, Checked, Frozen};
use crate::base::cpu::{Vectors, WINDOW_ROWS, tuned};
use crate::base::error::Result;
use crate::base::rows::{Batch, Direction, Source};
use crate::base::steps;
use crate::base::tuning::ROW_WEIGHT;

/// A scan that asks for this many rows at a time is a long one, and worth reading ahead for.
const LONG_SCAN_ROWS: usize = 256;
/// One read of rows with bytes passes into at most this many further blocks.
const HEAVY_BLOCKS: usize = 4;
/// The balls whose starts are marked without a test between them.
const MARKED_BALLS: usize = 4;

/// Takes words and values, a window at a time.
pub(super) trait Sink<W> {
    /// `row` is called for each row of the window in turn. Only the first `len` count.
    fn take(&mut self, len: usize, row: impl FnMut(usize) -> (W, u64));
}

impl<W: Word> Sink<W> for Batch<W> {
    #[inline(always)]
    fn take(&mut self, len: usize, mut row: impl FnMut(usize) -> (W, u64)) {
        let (mut words, mut values) = ([W::default(); WINDOW_ROWS], [0; WINDOW_ROWS]);
        for at in 0..WINDOW_ROWS {
            (words[at], values[at]) = row(at);
        }
        let end = self.len() + len;
        self.words.extend_from_slice(&words);
        self.values.extend_from_slice(&values);
        self.words.truncate(end);
        self.values.truncate(end);
    }
}

impl<B: Bytes, G> Frozen<B, G>
where
    Self: Checked,
{
    /// The first of `rows` going in `direction`, up to `weight` and short of any that cannot be
    /// read. There is at least one.
    pub(super) fn readable(
        &self,
        rows: Range<usize>,
        direction: Direction,
        weight: usize,
    ) -> Result<Range<usize>> {
        let first = |count: usize| match direction {
            Direction::Forward => rows.start..rows.start + count.min(rows.len()),
            Direction::Backward => rows.end - count.min(rows.len())..rows.end,
        };
        if weight >= LONG_SCAN_ROWS * ROW_WEIGHT && !self.is_verified() {
            self.prepare_scan(self.span_of(&first(1)).start);
        }
        let mut rows = first((weight * self.rows() / self.weight()).max(1));
        loop {
            let verdict = self.verify_rows(&rows);
            // Rows that are far longer than the body's average would make too long a step.
            let is_light = || match self.layout.has_blocks() {
                true if self.layout.heap_bytes == 0 => true,
                true => {
                    let table = self.table();
                    let beyond = table.block_of(rows.start) + HEAVY_BLOCKS + 1;
                    rows.end <= table.start(beyond.min(self.layout.blocks.into())).0
                }
                false => self.storage().heap_span(&rows).len() <= 2 * weight,
            };
            if rows.len() == 1 || verdict.is_ok() && is_light() {
                return verdict.map(|()| rows);
            }
            rows = first(rows.len() / 2);
        }
    }

    /// The digit of `row`, which is usually within a few balls of `near`.
    #[inline(always)]
    pub(super) fn digit_near(&self, row: usize, near: usize) -> usize {
        let skeleton = self.skeleton();
        let mut digit = near.min(usize::from(self.layout.root_balls) - 1);
        for _ in 0..MARKED_BALLS {
            match skeleton.root_ball(digit) {
                ball if row < ball.start => digit -= 1,
                ball if row >= ball.end => digit += 1,
                _ => return digit,
            }
        }
        steps::count(self.layout.root_balls.ilog2() as usize);
        skeleton.digit_of(row)
    }

    /// For a window's rows from `first` on, the digit of each that starts a ball after `digit`, and
    /// zero for the others. A running maximum then gives every row's digit without a branch at
    /// the balls' ends, which cannot be predicted.
    #[inline(always)]
    fn mark_balls(&self, first: usize, mut digit: usize) -> [u16; WINDOW_ROWS + 1] {
        let (skeleton, balls) = (self.skeleton(), usize::from(self.layout.root_balls));
        let place = |digit: usize| skeleton.first_row(digit).wrapping_sub(first).min(WINDOW_ROWS);
        let mut marks = [0; WINDOW_ROWS + 1];
        loop {
            let before = place(digit);
            for _ in 0..MARKED_BALLS {
                digit = balls.min(digit + 1);
                marks[place(digit)] = digit as u16;
            }
            if place(digit) == WINDOW_ROWS || digit == balls {
                return marks;
            }
            // There may be thousands of empty balls in a row.
            if place(digit) == before {
                digit = self.digit_near(first + before, digit);
                marks[before] = digit as u16;
            }
        }
    }

    /// Gives `sink` the verified `rows`, a window at a time. The first has the digit `first_digit`.
    #[inline(always)]
    pub(super) fn unpack<W: Word>(
        &self,
        rows: Range<usize>,
        first_digit: usize,
        sink: &mut impl Sink<W>,
        vectors: Vectors,
    ) {
        steps::count(rows.len());
        let (least, suffix_bits) =
            (W::truncate(self.layout.least_word), u32::from(self.layout.suffix_bits));
        let (mut digit, mut first) = (first_digit as u64, rows.start);
        while first < rows.end {
            let marks = self.mark_balls(first, digit as usize);
            let len = WINDOW_ROWS.min(rows.end - first);
            if let Some(narrow) = &self.narrow
                && (len == WINDOW_ROWS || self.is_verified())
                && let Some(window) = narrow.window(first)
            {
                let unpacked = narrow.columns.unpack(window, vectors);
                sink.take(
                    len,
                    #[inline(always)]
                    |row| {
                        digit = digit.max(marks[row].into());
                        let (suffix, value) = (unpacked.suffixes[row], unpacked.values[row]);
                        (least.plus(W::from(digit) << suffix_bits | W::from(suffix)), value)
                    },
                );
            } else {
                let storage = self.storage();
                sink.take(len, |row| {
                    digit = digit.max(marks[row].into());
                    // Rows beyond those asked for may lie in a page that cannot be read.
                    let row = first + row.min(len - 1);
                    (storage.word(row, digit as usize), storage.value(row))
                });
            }
            first += len;
        }
    }
}

/// All the rows of a body or a run.
pub(crate) struct FrozenSource<B, G> {
    body: Frozen<B, G>,
    next: usize,
}

impl<B, G> FrozenSource<B, G> {
    pub fn new(body: Frozen<B, G>) -> Self {
        Self { body, next: 0 }
    }
}

impl<W: Word, B: Bytes, G: Send> Source<W> for FrozenSource<B, G>
where
    Frozen<B, G>: Checked,
{
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        let (body, before) = (&self.body, out.len());
        if self.next == body.rows() {
            return Ok(false);
        }
        body.verify_skeleton()?;
        let rows = body.readable(self.next..body.rows(), Direction::Forward, weight)?;
        let read = if body.layout.has_blocks() {
            self.fill_from_blocks(rows.clone(), out)
        } else {
            self.fill_flat(rows.clone(), out)
        };
        read.inspect_err(|_| out.truncate(before))?;
        self.next = rows.end;
        Ok(self.next < body.rows())
    }
}

impl<B: Bytes, G> FrozenSource<B, G>
where
    Frozen<B, G>: Checked,
{
    fn fill_from_blocks<W: Word>(&self, rows: Range<usize>, out: &mut Batch<W>) -> Result<()> {
        let (body, stretch) = (&self.body, Stretch::of(&self.body.table(), rows));
        if out.schema.has_bytes() {
            return body.visit_blocks(stretch, &mut Vec::new(), |row| out.push(row, true));
        }
        tuned(
            #[inline(always)]
            |_| body.unpack_blocks(&body.table(), stretch, out),
        )?;
        out.live.resize(out.words.len(), true);
        Ok(())
    }

    fn fill_flat<W: Word>(&self, rows: Range<usize>, out: &mut Batch<W>) -> Result<()> {
        let (body, digit) = (&self.body, self.body.skeleton().digit_of(rows.start));
        tuned(
            #[inline(always)]
            |vectors| body.unpack(rows.clone(), digit, out, vectors),
        );
        if body.layout.is_run {
            out.live.extend(rows.clone().map(|row| body.storage().is_live(row)));
        } else {
            out.live.resize(out.words.len(), true);
        }
        if out.schema.has_bytes() {
            for row in rows {
                out.push_bytes(body.row_bytes(row)?);
            }
        }
        Ok(())
    }
}
