//! Rows as columns, so that moving many costs no allocation for each.

use std::ops::Range;

use rotrie_format::bits::Word;
use rotrie_format::{Row, Schema};

use crate::base::tuning::ROW_WEIGHT;

#[derive(Clone, Debug)]
pub(crate) struct Batch<W> {
    pub schema: Schema,
    pub words: Vec<W>,
    pub values: Vec<u64>,
    /// False for a tombstone.
    pub live: Vec<bool>,
    /// Where each row's bytes end in `heap`. Empty for integer keys.
    ends: Vec<u32>,
    heap: Vec<u8>,
}

impl<W: Word> Batch<W> {
    pub fn new(schema: Schema) -> Self {
        Self { schema, words: vec![], values: vec![], live: vec![], ends: vec![], heap: vec![] }
    }

    /// Makes room for any rows of `weight` in all, so that no column moves while they come.
    pub fn reserve(&mut self, weight: usize) {
        let rows = weight / ROW_WEIGHT;
        self.words.reserve_exact(rows);
        self.values.reserve_exact(rows);
        self.live.reserve_exact(rows);
        if self.schema.has_bytes() {
            self.ends.reserve_exact(rows);
            self.heap.reserve_exact(weight);
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.words.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub fn clear(&mut self) {
        self.truncate(0);
    }

    pub fn truncate(&mut self, len: usize) {
        self.heap.truncate(self.heap_start(len.min(self.len())));
        self.ends.truncate(len);
        self.words.truncate(len);
        self.values.truncate(len);
        self.live.truncate(len);
    }

    /// The bytes of all the rows before `row`.
    #[inline]
    pub fn heap_start(&self, row: usize) -> usize {
        self.ends.get(row.wrapping_sub(1)).map_or(0, |&end| end as usize)
    }

    #[inline]
    pub fn bytes_of(&self, rows: Range<usize>) -> &[u8] {
        if self.ends.is_empty() {
            return &[];
        }
        &self.heap[self.heap_start(rows.start)..self.heap_start(rows.end)]
    }

    #[inline]
    pub fn row(&self, at: usize) -> Row<'_, W> {
        Row { word: self.words[at], value: self.values[at], bytes: self.bytes_of(at..at + 1) }
    }

    pub fn last(&self) -> Option<Row<'_, W>> {
        self.len().checked_sub(1).map(|last| self.row(last))
    }

    #[inline]
    pub fn weight_of(&self, rows: Range<usize>) -> usize {
        rows.len() * ROW_WEIGHT + self.bytes_of(rows).len()
    }

    #[inline]
    pub fn weight(&self) -> usize {
        self.len() * ROW_WEIGHT + self.heap.len()
    }

    /// The first rows of `rows` that weigh at most `weight`, and at least one if there is one.
    pub fn prefix(&self, rows: Range<usize>, weight: usize) -> Range<usize> {
        let fits = |last| self.weight_of(rows.start..last + 1) <= weight;
        let end = super::partition_point(rows.clone(), fits);
        rows.start..end.max(rows.start + 1).min(rows.end)
    }

    /// The first of `rows` that is not below `upper`, or their end.
    pub fn end_below(&self, rows: Range<usize>, upper: Option<Row<'_, W>>) -> usize {
        let Some(upper) = upper else { return rows.end };
        super::partition_point(rows, |at| self.row(at).compare(upper, self.schema).is_lt())
    }

    /// Whether each row from `start` on is above the one before it.
    pub fn ascends_from(&self, start: usize) -> bool {
        let start = start.max(1).min(self.len());
        let pairs = self.words[start.saturating_sub(1)..].iter().zip(&self.words[start..]);
        pairs.fold(true, |all, (low, high)| all & (low < high))
            || (start..self.len())
                .all(|at| self.row(at - 1).compare(self.row(at), self.schema).is_lt())
    }

    #[inline]
    pub fn push(&mut self, row: Row<'_, W>, live: bool) {
        self.words.push(row.word);
        self.values.push(row.value);
        self.live.push(live);
        if self.schema.has_bytes() {
            self.push_bytes(row.bytes);
        }
    }

    /// Completes a row whose other columns are pushed directly.
    #[inline]
    pub fn push_bytes(&mut self, bytes: &[u8]) {
        self.heap.extend_from_slice(bytes);
        self.ends.push(self.heap.len() as u32);
    }

    pub fn extend_from(&mut self, other: &Self, rows: Range<usize>) {
        crate::base::steps::count(rows.len());
        self.words.extend_from_slice(&other.words[rows.clone()]);
        self.values.extend_from_slice(&other.values[rows.clone()]);
        self.live.extend_from_slice(&other.live[rows.clone()]);
        if self.schema.has_bytes() {
            let shift = (self.heap.len() as u32).wrapping_sub(other.heap_start(rows.start) as u32);
            self.ends.extend(other.ends[rows.clone()].iter().map(|end| end.wrapping_add(shift)));
            self.heap.extend_from_slice(other.bytes_of(rows));
        }
    }

    /// One step of dropping the rows before `cut`, whose bytes end at `heap_cut`: moves `rows`,
    /// which follow those moved so far, down to their new place.
    pub fn move_down(&mut self, rows: Range<usize>, cut: usize, heap_cut: usize) {
        crate::base::steps::count(rows.len());
        let place = rows.start - cut;
        self.words.copy_within(rows.clone(), place);
        self.values.copy_within(rows.clone(), place);
        self.live.copy_within(rows.clone(), place);
        if self.schema.has_bytes() {
            let heap_place = self.heap_start(place);
            let bytes = heap_place + heap_cut..self.heap_start(rows.end);
            self.heap.copy_within(bytes, heap_place);
            rows.for_each(|row| self.ends[row - cut] = self.ends[row] - heap_cut as u32);
        }
    }
}
