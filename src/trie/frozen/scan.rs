//! Reads a body's rows in order, either way.

use std::ops::Range;

use rotrie_format::PAGE_BYTES;
use rotrie_format::bits::Word;

use super::{Bytes, Checked, Frozen};
use crate::base::cpu::{WINDOW_ROWS, tuned};
use crate::base::error::Result;
use crate::base::rows::{Batch, Direction, Seek, Source};
use crate::base::steps;
use crate::base::tuning::ROW_WEIGHT;

/// A scan that asks for this many rows at a time is a long one, and worth reading ahead for.
const LONG_SCAN_ROWS: usize = 256;
/// How far a long scan verifies ahead, so that one system call serves many pages.
const VERIFY_AHEAD_BYTES: usize = 8 * PAGE_BYTES;

pub(crate) struct FrozenSource<B, G> {
    body: Frozen<B, G>,
    remaining: Range<usize>,
    direction: Direction,
    has_read_ahead: bool,
    /// For each row of a batch, its digit if it starts a ball, else zero.
    digits: Vec<u16>,
}

impl<B: Bytes, G> FrozenSource<B, G>
where
    Frozen<B, G>: Checked,
{
    pub fn new<W: Word>(body: Frozen<B, G>, seek: Seek<'_, W>) -> Result<Self> {
        let below = seek.from.map(|from| body.rank(from)).transpose()?;
        // Only a run's tombstones could keep a reader busy beyond the stop.
        let stop = seek.stop.filter(|_| body.layout.is_run).and_then(|stop| body.rank(stop).ok());
        let rows = seek.positions(below, stop, body.rows());
        Ok(Self::of_rows(body, rows, seek.direction))
    }

    pub fn of_rows(body: Frozen<B, G>, remaining: Range<usize>, direction: Direction) -> Self {
        Self { body, remaining, direction, has_read_ahead: false, digits: Vec::new() }
    }

    fn next_rows(&self, count: usize) -> Range<usize> {
        let Range { start, end } = self.remaining;
        let count = count.min(end - start);
        if self.direction == Direction::Forward { start..start + count } else { end - count..end }
    }

    /// The next rows, up to `weight` and short of any that cannot be read.
    fn readable_rows(&self, weight: usize) -> Result<Range<usize>> {
        let body = &self.body;
        let mut rows = self.next_rows((weight * body.rows() / body.weight()).max(1));
        loop {
            let verdict = body.verify_rows(&rows);
            // Rows that are far longer than the body's average would make too long a step.
            let is_light = || body.storage().heap_span(&rows).len() <= 2 * weight;
            if rows.len() == 1 || verdict.is_ok() && is_light() {
                return verdict.map(|()| rows);
            }
            rows = self.next_rows(rows.len() / 2);
        }
    }

    fn prepare_long_scan(&mut self) {
        let body = &self.body;
        if !std::mem::replace(&mut self.has_read_ahead, true) {
            body.read_ahead(Some(0..body.layout.storage_bytes()));
        }
        let next = body.storage().span(&self.next_rows(1)).start;
        let start = next - next % VERIFY_AHEAD_BYTES;
        // Damage here is reported when the scan comes to it.
        let _ = body.verify_storage(start..(start + VERIFY_AHEAD_BYTES).min(body.layout.heap_at()));
    }

    /// Marks each ball's first row with its digit. A running maximum then gives every row's digit
    /// without a branch at the balls' ends, which cannot be predicted.
    fn mark_balls(&mut self, rows: &Range<usize>) {
        let skeleton = self.body.skeleton();
        let (first, last) = (skeleton.digit_of(rows.start), skeleton.digit_of(rows.end - 1));
        self.digits.clear();
        self.digits.resize(rows.len(), 0);
        for digit in first..=last {
            if let Some(mark) =
                self.digits.get_mut(skeleton.first_row(digit).saturating_sub(rows.start))
            {
                *mark = digit as u16;
            }
        }
        steps::count(rows.len() + (last - first) / 8);
    }

    /// Appends the words and values of `rows`, a window at a time where they allow it.
    #[inline(always)]
    fn unpack<W: Word>(&self, rows: Range<usize>, out: &mut Batch<W>) {
        let (body, layout) = (&self.body, self.body.layout);
        let (least, suffix_bits) = (W::truncate(layout.least_word), u32::from(layout.suffix_bits));
        let mut digit = 0;
        out.words.reserve(rows.len());
        out.values.reserve(rows.len());
        for (marks, first) in self.digits.chunks(WINDOW_ROWS).zip(rows.step_by(WINDOW_ROWS)) {
            if let Some(narrow) = &body.narrow
                && let Some(window) = narrow.window(first)
                && let Ok(marks) = <&[u16; WINDOW_ROWS]>::try_from(marks)
            {
                let (mut words, mut values) = ([W::default(); WINDOW_ROWS], [0; WINDOW_ROWS]);
                for row in 0..WINDOW_ROWS {
                    let start = window.start_of(row);
                    digit = digit.max(u64::from(marks[row]));
                    let suffix = W::from(window.narrow(start) & narrow.suffix_mask);
                    words[row] = least.plus(W::from(digit) << suffix_bits | suffix);
                    values[row] = narrow.value(window, start);
                }
                out.words.extend_from_slice(&words);
                out.values.extend_from_slice(&values);
            } else {
                let storage = body.storage();
                for (&mark, row) in marks.iter().zip(first..) {
                    digit = digit.max(mark.into());
                    out.words.push(storage.word(row, digit as usize));
                    out.values.push(storage.value(row));
                }
            }
        }
    }

    fn decode<W: Word>(&mut self, rows: Range<usize>, out: &mut Batch<W>) -> Result<()> {
        self.mark_balls(&rows);
        tuned(
            #[inline(always)]
            |_| self.unpack(rows.clone(), out),
        );
        let (layout, storage) = (&self.body.layout, self.body.storage());
        if layout.is_run {
            out.live.extend(rows.clone().map(|row| storage.is_live(row)));
        } else {
            out.live.resize(out.words.len(), true);
        }
        if out.schema.has_bytes() {
            for row in rows {
                out.push_bytes(self.body.row_bytes(row)?);
            }
        }
        Ok(())
    }
}

impl<W: Word, B: Bytes, G: Send> Source<W> for FrozenSource<B, G>
where
    Frozen<B, G>: Checked,
{
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        if self.remaining.is_empty() {
            return Ok(false);
        }
        self.body.verify_skeleton()?;
        if weight >= LONG_SCAN_ROWS * ROW_WEIGHT && !self.body.is_verified() {
            self.prepare_long_scan();
        }
        let (rows, before) = (self.readable_rows(weight)?, out.len());
        self.decode(rows.clone(), out).inspect_err(|_| out.truncate(before))?;
        if self.direction == Direction::Forward {
            self.remaining.start = rows.end;
        } else {
            self.remaining.end = rows.start;
            out.reverse_from(before);
        }
        Ok(!self.remaining.is_empty())
    }
}
