//! Sorts any number of rows in bounded memory. Of the versions of one entry, the last wins.

use std::borrow::Cow;
use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::{Row, Schema};

use super::runs::{BLOCK_WEIGHT, RunFile};
use crate::base::cpu::prefetch;
use crate::base::error::Result;
use crate::base::rows::{Batch, BatchSource, BoxedSource, Overlay, Source, Tombstones};
use crate::file::Pager;

/// The memory that a merge needs for each run.
const RUN_BYTES: usize = 6 * BLOCK_WEIGHT;
/// Rows are first dealt into buckets of about this many, by their leading bits.
const BUCKET_ROWS: usize = 8;
const MOST_BUCKET_BITS: u32 = 16;
/// How early a sorted row's value is fetched from its place in the buffer.
const ROWS_AHEAD: usize = 24;

pub(crate) struct Sorter<W> {
    pager: Arc<Pager>,
    buffer: Batch<W>,
    /// The weight at which the buffer is full.
    capacity: usize,
    fan_in: usize,
    /// Each run of a level is a merge of `fan_in` runs of the level below, and older than they.
    levels: Vec<RunFile>,
    order: Vec<(W, u32)>,
}

impl<W: Word> Sorter<W> {
    pub fn new(pager: &Arc<Pager>, schema: Schema, memory_bytes: usize) -> Self {
        // Its columns and its place in the order take a row up to twice its weight.
        let factor = if size_of::<W>() > 8 || schema.has_bytes() { 9 } else { 5 };
        let capacity = (memory_bytes / factor * 3).min(1 << 30);
        let fan_in = (memory_bytes / 4 / RUN_BYTES).clamp(4, 128);
        let buffer = Batch::new(schema);
        Self {
            pager: pager.clone(),
            buffer,
            capacity,
            fan_in,
            levels: Vec::new(),
            order: Vec::new(),
        }
    }

    #[inline]
    pub fn push(&mut self, row: Row<'_, W>) {
        // Doubling to the end would hold half as much again.
        if self.buffer.len() == 1024 {
            self.buffer.reserve(self.capacity + BLOCK_WEIGHT);
        }
        self.buffer.push(row, true);
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.buffer.weight() >= self.capacity && !self.buffer.is_empty()
    }

    /// Whether the buffer is better applied at once than kept as a run: nothing waits before it,
    /// and it is in order.
    pub fn can_pass_through(&self) -> bool {
        self.levels.is_empty() && self.buffer.ascends_from(0)
    }

    /// The buffer, sorted.
    pub fn buffered(&mut self) -> BoxedSource<'_, W> {
        if self.buffer.ascends_from(0) {
            return Box::new(BatchSource::new(Cow::Borrowed(&self.buffer)));
        }
        sort(&self.buffer, &mut self.order);
        Box::new(Permuted { rows: &self.buffer, order: &self.order, at: 0 })
    }

    pub fn clear_buffer(&mut self) {
        self.buffer.clear();
    }

    /// Writes the buffer out as a run. If this fails, no row has been lost.
    pub fn spill(&mut self) -> Result<()> {
        let (pager, schema) = (self.pager.clone(), self.buffer.schema);
        for level in 0..self.levels.len().max(1) {
            if self.levels.get(level).is_some_and(|runs| runs.len() < self.fan_in) {
                continue;
            }
            if let Some(full) = self.levels.get_mut(level) {
                let runs = merge::<W>(
                    full.readers(&pager).map(|run| Box::new(run) as _).collect(),
                    schema,
                );
                let empty = RunFile::create(&pager)?;
                if level + 1 == self.levels.len() {
                    self.levels.push(RunFile::create(&pager)?);
                }
                self.levels[level + 1].append(runs, schema, &pager)?;
                self.levels[level] = empty;
            } else {
                self.levels.push(RunFile::create(&pager)?);
            }
        }
        let mut levels = std::mem::take(&mut self.levels);
        let appended = levels[0].append(self.buffered(), schema, &pager);
        self.levels = levels;
        appended.map(|()| self.clear_buffer())
    }

    /// All the rows, sorted.
    pub fn finish(&mut self) -> Result<BoxedSource<'_, W>> {
        if self.levels.is_empty() {
            return Ok(self.buffered());
        }
        self.spill()?;
        // The merge takes over the buffer's memory.
        (self.buffer, self.order) = (Batch::new(self.buffer.schema), Vec::new());
        let runs = self.levels.iter_mut().rev().flat_map(|level| level.readers(&self.pager));
        Ok(merge(runs.map(|run| Box::new(run) as _).collect(), self.buffer.schema))
    }
}

/// A balanced tree of overlays over at least one run, oldest first.
fn merge<W: Word>(
    mut runs: Vec<BoxedSource<'static, W>>,
    schema: Schema,
) -> BoxedSource<'static, W> {
    if runs.len() == 1 {
        return runs.remove(0);
    }
    let newer = merge(runs.split_off(runs.len() / 2), schema);
    Box::new(Overlay::new(schema, merge(runs, schema), newer, Tombstones::Keep))
}

/// Fills `order` with the word and position of each entry's last version, in the rows' order.
fn sort<W: Word>(rows: &Batch<W>, order: &mut Vec<(W, u32)>) {
    let least = rows.words.iter().copied().min().unwrap_or_default();
    let span = rows.words.iter().copied().max().unwrap_or_default().minus(least);
    let bucket_bits = (rows.len() / BUCKET_ROWS).max(2).ilog2().min(MOST_BUCKET_BITS);
    let shift = span.bit_len().saturating_sub(bucket_bits);
    let bucket = |word: W| (word.minus(least) >> shift).low() as usize;
    let mut next = vec![0_u32; (1 << bucket_bits) + 1];
    rows.words.iter().for_each(|&word| next[bucket(word) + 1] += 1);
    (1..next.len()).for_each(|at| next[at] += next[at - 1]);
    order.clear();
    order.reserve_exact(rows.len());
    order.resize(rows.len(), Default::default());
    for (position, &word) in (0..).zip(&rows.words) {
        let place = &mut next[bucket(word)];
        order[*place as usize] = (word, position);
        *place += 1;
    }
    let by_row = |one: &(W, u32), other: &(W, u32)| {
        let row = |position| rows.row(position as usize);
        one.0.cmp(&other.0).then_with(|| row(one.1).compare(row(other.1), rows.schema))
    };
    let mut start = 0;
    for end in next.into_iter().map(|end| end as usize) {
        order[start..end]
            .sort_unstable_by(|one, other| by_row(one, other).then(other.1.cmp(&one.1)));
        start = end;
    }
    order.dedup_by(|earlier, later| by_row(earlier, later).is_eq());
}

/// The rows in the order that [`sort`] found.
struct Permuted<'a, W> {
    rows: &'a Batch<W>,
    order: &'a [(W, u32)],
    at: usize,
}

impl<W: Word> Source<W> for Permuted<'_, W> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        let (order, full) = (self.order, out.weight() + weight);
        while self.at < order.len() && out.weight() < full {
            if let Some(&(_, ahead)) = order.get(self.at + ROWS_AHEAD) {
                prefetch(&self.rows.values[ahead as usize]);
            }
            let (word, position) = (order[self.at].0, order[self.at].1 as usize);
            let (value, bytes) =
                (self.rows.values[position], self.rows.bytes_of(position..position + 1));
            out.push(Row { word, value, bytes }, true);
            self.at += 1;
        }
        Ok(self.at < order.len())
    }
}
