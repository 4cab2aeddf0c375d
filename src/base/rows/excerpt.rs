//! Ordered reads: the next few entries of a span, taken from the oldest layer and then corrected by
//! each newer one. Nothing but the span lasts from one read to the next.

use std::ops::Range;

use rotrie_format::{Row, Schema};

use super::span::is_below;
use super::{Direction, OwnedRow, Span, partition_point};
use crate::base::error::Result;
use crate::base::steps;

/// The rows that each read of an excerpt takes from a layer: few for a short scan, then more.
const SIZES: [usize; 4] = [16, 96, 128, 256];

#[derive(Clone, Copy)]
struct Entry {
    word: u128,
    value: u64,
    /// Its bytes in the heap.
    start: u32,
    end: u32,
}

/// Adjacent entries, in the order in which they were read.
#[derive(Default)]
pub(crate) struct Excerpt {
    /// Those before `at` have been used, or replaced by a corrected copy.
    entries: Vec<Entry>,
    at: usize,
    heap: Vec<u8>,
    reads: usize,
    /// Room for a layer to put one row's bytes together.
    pub joined: Vec<u8>,
}

impl Excerpt {
    #[inline(always)]
    fn row(&self, entry: Entry) -> Row<'_> {
        let bytes = self.heap.get(entry.start as usize..entry.end as usize).unwrap_or_default();
        Row { word: entry.word, value: entry.value, bytes }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.at >= self.entries.len()
    }

    pub fn len(&self) -> usize {
        self.unused().len()
    }

    fn unused(&self) -> Range<usize> {
        self.at..self.entries.len()
    }

    #[inline(always)]
    pub fn take_first(&mut self) -> Option<Row<'_>> {
        let entry = *self.entries.get(self.at)?;
        self.at += 1;
        Some(self.row(entry))
    }

    /// What [`take_first`](Self::take_first) has just given.
    #[inline]
    pub fn taken(&self) -> Option<Row<'_>> {
        self.entries.get(self.at.wrapping_sub(1)).map(|&entry| self.row(entry))
    }

    /// The part before the first entry of what has been read between two ends.
    #[cold]
    pub fn gap(
        &self,
        start: Option<Row<'_>>,
        end: Option<Row<'_>>,
        direction: Direction,
        schema: Schema,
    ) -> Span {
        match self.entries.get(self.at).map(|&entry| self.row(entry)) {
            None => Span::between(start, end, direction),
            Some(first) if direction == Direction::Forward => {
                Span::between(start, Some(first), direction)
            }
            Some(first) => {
                let after = OwnedRow::after(first, schema);
                Span::between(start, after.as_ref().map(OwnedRow::row), direction)
            }
        }
    }

    /// Replaces the entries with the last of `other`, which loses it.
    pub fn steal_last(&mut self, other: &mut Self) {
        self.clear();
        if let Some(entry) = (!other.is_empty()).then(|| other.entries.pop()).flatten() {
            self.push(other.row(entry));
        }
    }

    #[inline]
    pub fn clear(&mut self) {
        self.entries.clear();
        self.heap.clear();
        self.at = 0;
    }

    /// Clears it for a scan that may be short.
    #[inline]
    pub fn restart(&mut self) {
        self.clear();
        self.reads = 0;
    }

    /// Spares a short scan of rows with bytes from growing a buffer, and takes `joined`.
    #[inline]
    pub fn make_room_for_bytes(&mut self) -> Vec<u8> {
        self.heap.reserve(1000);
        self.joined.reserve(200);
        std::mem::take(&mut self.joined)
    }

    #[inline(always)]
    pub fn push(&mut self, row: Row<'_>) {
        let start = self.heap.len() as u32;
        if !row.bytes.is_empty() {
            self.heap.extend_from_slice(row.bytes);
        }
        let end = self.heap.len() as u32;
        self.entries.push(Entry { word: row.word, value: row.value, start, end });
    }

    /// Appends the first `len` of `N` rows that have no bytes. Making all spares a branch for each.
    #[inline(always)]
    pub fn extend<const N: usize>(
        &mut self,
        len: usize,
        mut row: impl FnMut(usize) -> (u128, u64),
    ) {
        self.entries.reserve(N);
        for (at, place) in self.entries.spare_capacity_mut()[..N].iter_mut().enumerate() {
            let (word, value) = row(at);
            place.write(Entry { word, value, start: 0, end: 0 });
        }
        // SAFETY: the loop has initialized `N` entries after the last.
        unsafe { self.entries.set_len(self.entries.len() + len.min(N)) }
    }

    /// Replaces the entries with the next of `span`, which loses them. `layers` reads one stretch,
    /// and is called until one has an entry. So the excerpt is empty only at the end, or on failure.
    #[inline(always)]
    pub fn read(
        &mut self,
        span: &mut Span,
        direction: Direction,
        schema: Schema,
        mut layers: impl FnMut(&mut Reading<'_>) -> Result<()>,
    ) -> Result<()> {
        self.clear();
        let mut has_failed = false;
        while self.is_empty() && !span.is_empty(schema) {
            self.clear();
            let most = if has_failed { 1 } else { SIZES[self.reads.min(SIZES.len() - 1)] };
            self.reads += 1;
            // Room for a corrected copy too.
            if self.entries.capacity() < 2 * most {
                self.entries = Vec::with_capacity(2 * most);
            }
            let mut reading = Reading {
                schema,
                direction,
                span,
                most,
                out: self,
                reach: None,
                is_full: false,
                tombstones: 0,
            };
            let (outcome, reach) = (layers(&mut reading), reading.reach);
            match outcome.inspect_err(|_| self.clear()) {
                Ok(()) => span.advance(reach, direction),
                // The entries before the damage are still to be delivered.
                Err(_) if !has_failed => has_failed = true,
                failure => return failure,
            }
        }
        if self.is_empty() {
            self.clear();
        }
        Ok(())
    }
}

/// One read. Its stretch starts as the whole span, and each layer that has more to give shortens it.
pub(crate) struct Reading<'a> {
    pub schema: Schema,
    pub direction: Direction,
    pub span: &'a Span,
    /// The rows to take from one layer.
    pub most: usize,
    pub out: &'a mut Excerpt,
    /// Where the stretch ends, if before the span does.
    reach: Option<OwnedRow>,
    /// Whether a layer has ended it, at a row of its own.
    pub is_full: bool,
    /// Those met before the first entry.
    tombstones: usize,
}

impl Reading<'_> {
    #[inline(always)]
    pub fn is_forward(&self) -> bool {
        self.direction == Direction::Forward
    }

    /// Where the stretch ends.
    #[inline(always)]
    pub fn end(&self) -> Option<Row<'_>> {
        self.reach.as_ref().map_or_else(|| self.span.end(self.direction), |reach| Some(reach.row()))
    }

    /// Whether `row`, which is not before the start, is in the stretch.
    #[inline(always)]
    fn covers(&self, row: Row<'_>) -> bool {
        is_below(row, self.end(), self.schema) == self.is_forward()
    }

    /// Ends the stretch at `end`, unless it ends sooner. Returns whether it did.
    #[inline(always)]
    fn shorten(&mut self, end: Option<OwnedRow>) -> bool {
        let is_sooner = end.as_ref().is_some_and(|end| {
            self.end()
                .is_none_or(|old| self.direction.of(end.row().compare(old, self.schema)).is_lt())
        });
        if is_sooner {
            self.reach = end;
        }
        is_sooner
    }

    /// The end that a reader comes to just after `row`.
    #[inline(always)]
    fn past(&self, row: Row<'_>) -> Option<OwnedRow> {
        if self.is_forward() { OwnedRow::after(row, self.schema) } else { Some(row.into()) }
    }

    /// Drops the entries beyond the stretch.
    #[inline]
    fn trim(&mut self) {
        let is_covered = |at: usize| self.covers(self.out.row(self.out.entries[at]));
        if !self.out.is_empty() && !is_covered(self.out.entries.len() - 1) {
            let len = partition_point(self.out.unused(), is_covered);
            self.out.entries.truncate(len);
        }
    }

    /// Ends the stretch at `end`, unless it ends sooner.
    pub fn stop_at(&mut self, end: Option<Row<'_>>) {
        if self.shorten(end.map(Into::into)) {
            self.trim();
        }
    }

    /// Takes the ascending rows that the oldest layer has put in the excerpt. If the layer
    /// `has_more`, the stretch ends with them.
    #[inline(always)]
    pub fn accept_oldest(&mut self, has_more: bool) {
        if !self.is_forward() {
            self.out.entries.reverse();
        }
        let last = self.out.entries.last().filter(|_| has_more);
        self.is_full = self.shorten(last.and_then(|&last| self.past(self.out.row(last))));
        if !self.is_full {
            self.trim();
        }
    }

    /// Whether the stretch has its end ahead of its start. Only forged rows can put it elsewhere.
    #[inline]
    pub fn makes_progress(&self) -> bool {
        let ends = self.reach.as_ref().zip(self.span.start(self.direction));
        ends.is_none_or(|(reach, start)| {
            self.direction.of(start.compare(reach.row(), self.schema)).is_lt()
        })
    }

    /// Corrects the entries by a newer layer. `visit` shows its argument that layer's rows from the
    /// start on, each with whether it is live, for as long as that returns true.
    #[inline]
    pub fn correct(
        &mut self,
        visit: impl FnOnce(&mut dyn FnMut(Row<'_>, bool) -> bool) -> Result<()>,
    ) -> Result<()> {
        let (mut older, copy_at) = (self.out.unused(), self.out.entries.len());
        let (mut count, mut is_full) = (0, false);
        let visited = visit(&mut |row, is_live| {
            if !self.covers(row) {
                return false;
            }
            let (first, mut is_replaced) = (older.start, false);
            let flip = if self.is_forward() { 0 } else { u128::MAX };
            let is_before = |old: &Entry| old.word ^ flip < row.word ^ flip;
            older.start += self.out.entries[older.clone()].partition_point(is_before);
            while let Some(&old) =
                self.out.entries[older.clone()].first().filter(|old| old.word == row.word)
            {
                let order = self.direction.of(self.out.row(old).compare(row, self.schema));
                is_replaced = order.is_eq();
                if order.is_ge() {
                    break;
                }
                older.start += 1;
            }
            steps::count(1 + older.start - first);
            self.out.entries.extend_from_within(first..older.start);
            older.start += usize::from(is_replaced);
            if is_live {
                self.out.push(row);
            } else if self.out.entries.len() == copy_at {
                self.tombstones += 1;
            }
            count += 1 + row.bytes.len() / 64;
            is_full = count >= self.most;
            if is_full {
                self.is_full |= self.shorten(self.past(row));
            }
            !is_full
        });
        if count > 0 {
            if !is_full {
                self.out.entries.extend_from_within(older);
            }
            self.out.at = copy_at;
        }
        visited
    }

    /// The tombstones met before the first entry, since the last call.
    #[inline]
    pub fn take_tombstones(&mut self) -> usize {
        std::mem::take(&mut self.tombstones)
    }
}
