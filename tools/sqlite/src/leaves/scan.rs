//! Reading the rows of a selection, a batch at a time.
//!
//! A scan points into no leaf. After a change to the table it drops its batch, and goes on from the
//! last row that it gave.

use std::ops::Bound::{Excluded, Included, Unbounded};

use rotrie::Datum;
use rotrie::leaf::{Between, Entry, Rows};

use super::cache::Cache;
use super::layout::{Layout, Point};
use crate::engine::{Place, Selection};
use crate::error::Result;

/// A batch starts short, for the sake of `LIMIT`, and grows to a block.
const FIRST_BATCH_ROWS: usize = 16;

/// More than a step from any position in a batch.
const NOWHERE: usize = usize::MAX / 2;

/// The rows from `lower` to below any `upper`.
#[derive(Default)]
pub struct Span {
    pub lower: Point,
    pub upper: Option<Point>,
}

impl Span {
    /// Makes this the span of `selection`, unless that is empty.
    pub fn set(&mut self, selection: &Selection, layout: &Layout) -> bool {
        let (equal, mut upper) = (&selection.equal, self.upper.take().unwrap_or_default());
        let has_upper = match &selection.upper {
            Unbounded => layout.set_beyond(&mut upper, equal, None),
            Included(cell) => layout.set_beyond(&mut upper, equal, Some(cell)),
            Excluded(cell) => {
                layout.set_first(&mut upper, equal, Some(cell));
                true
            }
        };
        self.upper = has_upper.then_some(upper);
        match &selection.lower {
            Unbounded => layout.set_first(&mut self.lower, equal, None),
            Included(cell) => layout.set_first(&mut self.lower, equal, Some(cell)),
            Excluded(cell) => return layout.set_beyond(&mut self.lower, equal, Some(cell)),
        }
        true
    }

    fn is_empty(&self) -> bool {
        self.upper.as_ref().is_some_and(|upper| *upper <= self.lower)
    }
}

pub struct Scan {
    layout: Layout,
    /// What is left, with the batch.
    span: Span,
    descending: bool,
    /// After a lookup, the span's lower end is the whole row, and this is its mark.
    only_row: Option<bool>,
    batch: Rows,
    batch_rows: usize,
    /// The position of the current row, which is out of the batch once there is none.
    at: usize,
    is_last_batch: bool,
    /// The table's, when the batch was read.
    pub generation: u64,
}

impl Place for Scan {
    #[inline]
    fn has_row(&self) -> bool {
        self.at < self.batch.len() || self.only_row.is_some()
    }

    #[inline]
    fn field(&self, at: usize) -> Datum<'_> {
        let entry = match self.only_row {
            Some(is_marked) => Entry { row: self.span.lower.row(), is_marked },
            None => self.batch.entry(self.at),
        };
        self.layout.field(entry, at)
    }

    #[inline(always)]
    fn integer(&self, at: usize) -> Option<i64> {
        let (word, value, is_marked) = match self.only_row {
            Some(is_marked) => (self.span.lower.word, self.span.lower.row().value, is_marked),
            None => self.batch.numbers(self.at)?,
        };
        self.layout.integer(word, value, at).filter(|_| !is_marked)
    }
}

impl Scan {
    pub fn new(layout: Layout) -> Self {
        let (span, descending, only_row, batch_rows, at, is_last_batch, generation) =
            Default::default();
        let batch = Rows::new(layout.schema);
        Self {
            layout,
            span,
            descending,
            only_row,
            batch,
            batch_rows,
            at,
            is_last_batch,
            generation,
        }
    }

    /// Moves to the first row of `selection`.
    #[inline]
    pub fn start(&mut self, cache: &mut Cache, selection: &Selection) -> Result<()> {
        (self.only_row, self.at) = (None, NOWHERE);
        if selection.equal.len() == self.layout.key_len {
            self.only_row = cache.get(&selection.equal, &mut self.span.lower)?;
            return Ok(());
        }
        (self.descending, self.batch_rows) = (selection.descending, FIRST_BATCH_ROWS);
        if self.span.set(selection, &self.layout) { self.read_batch(cache) } else { Ok(()) }
    }

    /// Moves to the next row of the batch, if there is one and the table is of this `generation`.
    #[inline(always)]
    pub fn step(&mut self, generation: u64) -> bool {
        let next = self.at.wrapping_add_signed(if self.descending { -1 } else { 1 });
        let has_next = next < self.batch.len() && self.generation == generation;
        if has_next {
            self.at = next;
        }
        has_next
    }

    /// Where [`step`](Self::step) could not move: ends the scan, if no row can follow.
    #[inline]
    pub fn finish(&mut self, generation: u64) -> bool {
        let is_over =
            self.only_row.take().is_some() || self.is_last_batch && self.generation == generation;
        if is_over {
            self.at = NOWHERE;
        }
        is_over
    }

    /// Reads the batch after the current row.
    pub fn resume(&mut self, cache: &mut Cache) -> Result<()> {
        let (at, layout) = (std::mem::replace(&mut self.at, NOWHERE), &self.layout);
        let (row, Span { lower, upper }) = (self.batch.entry(at).row, &mut self.span);
        if self.descending {
            let upper = upper.get_or_insert_default();
            upper.set_row(row, layout.schema);
            if layout.len > layout.key_len {
                upper.set_value(if layout.schema.has_byte_values() { row.value } else { 0 }, &[]);
            }
        } else {
            lower.set_row(row, layout.schema);
            if !layout.pass(lower, layout.key_len) {
                return Ok(());
            }
        }
        // While rows change under it, most of a long batch would be dropped.
        let was_used_up = at == if self.descending { 0 } else { self.batch.len() - 1 };
        self.batch_rows = if was_used_up { usize::MAX } else { FIRST_BATCH_ROWS };
        self.read_batch(cache)
    }

    fn read_batch(&mut self, cache: &mut Cache) -> Result<()> {
        while !self.span.is_empty() {
            cache.trim();
            let Span { lower, upper } = &mut self.span;
            let at = match self.descending {
                true => cache.find(upper.as_ref(), false)?,
                false => cache.find(Some(lower), true)?,
            };
            let between = Between { lower: lower.row(), upper: upper.as_ref().map(Point::row) };
            let read =
                cache.leaf(at)?.read(between, self.descending, self.batch_rows, &mut self.batch);
            let has_more = read.map_err(|fault| cache.faulty(at, fault))?;
            cache.check_place(at, &self.batch, 0)?;
            let next_fence = match self.descending {
                true => Some(&cache.directory.node(at).least).filter(|&least| least > lower),
                false => {
                    cache.directory.beyond(at).filter(|&it| upper.as_ref().is_none_or(|up| it < up))
                }
            };
            if !self.batch.is_empty() {
                self.is_last_batch = !has_more && next_fence.is_none();
                self.at = if self.descending { self.batch.len() - 1 } else { 0 };
                break;
            }
            match next_fence.cloned() {
                None => break,
                fence if self.descending => *upper = fence,
                Some(fence) => *lower = fence,
            }
        }
        Ok(())
    }
}
