//! Packs sorted rows as blocks, a bounded step at a time, unless flat rows would be about as small.

use std::ops::{ControlFlow, Range};

use rotrie_format::Row;
use rotrie_format::bits::Word;
use rotrie_format::block::{self, BLOCK_ROWS, Rows};
use rotrie_format::body::{Layout, MAX_NUMBERED_VALUES, MAX_STORAGE_PAGES, START_BYTES};

use super::pack::{digits_for, pack_rows};
use crate::base::cpu::tuned;
use crate::base::rows::Batch;
use crate::base::steps::{self, BYTES_PER_STEP};
use crate::base::tuning::ROW_WEIGHT;

/// Blocks are slower to search, and must save this share of the flat rows' size.
const SAVED_SHARE: usize = 12;
/// The stretches that are packed on trial. So rows that stay flat cost little more to freeze.
const SAMPLES: usize = 3;
/// Values are numbered only if each comes this often on average.
const LEAST_REPEATS: usize = 8;
/// The steps that encoding a row counts for.
const ROW_STEPS: usize = 2;

/// The distinct values so far, while they are few enough to number.
struct Numbering {
    /// Ascending.
    values: Vec<u64>,
    is_possible: bool,
}

/// Rows with their values as the blocks store them.
struct Stored<'a, W> {
    batch: &'a Batch<W>,
    numbered: &'a [u64],
}

impl<W: Word> Rows<W> for Stored<'_, W> {
    #[inline(always)]
    fn words(&self) -> &[W] {
        &self.batch.words
    }

    #[inline(always)]
    fn row(&self, at: usize) -> Row<'_, W> {
        let row = self.batch.row(at);
        match self.numbered {
            [] => row,
            numbered => {
                Row { value: numbered.partition_point(|&value| value < row.value) as u64, ..row }
            }
        }
    }
}

enum Phase {
    Number,
    /// With the rows sampled so far, and their bytes.
    Sample(usize, usize),
    Encode,
}

pub(super) struct BlockPacking<W> {
    /// That of the flat rows.
    layout: Layout,
    phase: Phase,
    done: usize,
    numbering: Numbering,
    /// Each block's first row and first byte.
    starts: Vec<(usize, usize)>,
    fences: Batch<W>,
    storage: Vec<u8>,
}

/// A body of blocks, without its checksums.
pub(super) struct Packed {
    pub layout: Layout,
    pub skeleton: Vec<u8>,
    pub storage: Vec<u8>,
}

impl<W: Word> BlockPacking<W> {
    /// For rows whose `flat` layout is known apart from its nodes.
    pub fn new(flat: Layout, batch: &Batch<W>) -> Self {
        let is_possible = flat.value_bits > 2 && !batch.schema.has_byte_values();
        Self {
            layout: flat,
            phase: Phase::Number,
            done: 0,
            numbering: Numbering { values: Vec::new(), is_possible },
            starts: Vec::new(),
            fences: Batch::new(batch.schema),
            storage: Vec::new(),
        }
    }

    fn rows(&self) -> usize {
        self.layout.rows.into()
    }

    fn pays(&self, bytes: usize) -> bool {
        let flat = self.layout.checksums_at() + self.layout.storage_bytes();
        bytes <= flat - flat / SAVED_SHARE
    }

    /// Does one step, and returns the weight that it handled, or else the body if blocks pay.
    pub fn step(
        &mut self,
        batch: &Batch<W>,
        step_rows: usize,
    ) -> ControlFlow<Option<Packed>, usize> {
        let rows = self.rows();
        match self.phase {
            Phase::Number => {
                let part = self.done..rows.min(self.done + step_rows);
                self.done = part.end;
                self.number(&batch.values[part]);
                if !self.numbering.is_possible || self.done == rows {
                    self.settle_numbering();
                    (self.phase, self.done) = (Phase::Sample(0, 0), 0);
                }
                ControlFlow::Continue(step_rows * ROW_WEIGHT / 8)
            }
            Phase::Sample(sampled, bytes)
                if self.done < SAMPLES && rows > 2 * SAMPLES * BLOCK_ROWS =>
            {
                let first = rows * (2 * self.done + 1) / (2 * SAMPLES);
                let end = self.encode(batch, first..first + 1);
                self.phase = Phase::Sample(sampled + end - first, bytes + self.bytes());
                (self.done, self.starts, self.storage) = (self.done + 1, Vec::new(), Vec::new());
                self.fences.clear();
                ControlFlow::Continue(batch.weight_of(first..end))
            }
            // A sample may err a little.
            Phase::Sample(sampled, bytes)
                if sampled > 0 && !self.pays(bytes * rows / sampled * 31 / 32) =>
            {
                ControlFlow::Break(None)
            }
            Phase::Sample(..) => {
                (self.phase, self.done) = (Phase::Encode, 0);
                ControlFlow::Continue(0)
            }
            Phase::Encode if !self.pays(self.bytes()) => ControlFlow::Break(None),
            Phase::Encode if self.done < rows => {
                let first = self.done;
                self.done = self.encode(batch, batch.prefix(first..rows, step_rows * ROW_WEIGHT));
                ControlFlow::Continue(batch.weight_of(first..self.done))
            }
            Phase::Encode => ControlFlow::Break(self.lay_out(batch)),
        }
    }

    fn number(&mut self, values: &[u64]) {
        let most = MAX_NUMBERED_VALUES.min(self.rows() / LEAST_REPEATS);
        let Numbering { values: known, is_possible } = &mut self.numbering;
        *is_possible = *is_possible
            && values.iter().all(|&value| {
                steps::count(1);
                known.binary_search(&value).map_err(|at| known.insert(at, value)).is_ok()
                    || known.len() <= most
            });
    }

    fn settle_numbering(&mut self) {
        let Numbering { values, is_possible } = &mut self.numbering;
        if !*is_possible || (values.len() as u64 - 1).bit_len() + 1 >= self.layout.value_bits.into()
        {
            values.clear();
        }
    }

    /// What the blocks so far take in both regions.
    fn bytes(&self) -> usize {
        let fence_bytes = START_BYTES + 2 + usize::from(self.layout.suffix_bits) / 8 + 1;
        self.storage.len()
            + self.starts.len() * fence_bytes
            + self.fences.heap_start(self.fences.len())
    }

    /// Encodes blocks from the first of `rows` until they have them all, and returns their end.
    fn encode(&mut self, batch: &Batch<W>, rows: Range<usize>) -> usize {
        let (stored, schema) = (Stored { batch, numbered: &self.numbering.values }, batch.schema);
        let (mut first, mut ends, all) = (rows.start, Vec::new(), self.rows());
        while first < rows.end {
            block::cut(&stored, first, all, schema, &mut ends);
            for end in ends.drain(..) {
                steps::count(
                    (end - first) * ROW_STEPS + batch.bytes_of(first..end).len() / BYTES_PER_STEP,
                );
                let fence = match first.checked_sub(1) {
                    None => Row { word: batch.words[0], ..Row::default() },
                    Some(before) => batch.row(first).fence_after(
                        batch.row(before),
                        schema,
                        schema.has_byte_keys(),
                    ),
                };
                self.fences.push(fence, true);
                self.starts.push((first, self.storage.len()));
                tuned(
                    #[inline(always)]
                    |_| {
                        block::encode(
                            &stored,
                            first..end,
                            batch.words[0],
                            schema,
                            &mut self.storage,
                        )
                    },
                );
                first = end;
            }
        }
        first
    }

    fn lay_out(&mut self, batch: &Batch<W>) -> Option<Packed> {
        let (fences, rows, numbered) = (&self.fences, self.rows(), &self.numbering.values);
        let (suffix_bits, root_balls) =
            digits_for(batch.words[rows - 1].minus(batch.words[0]), fences.len() / 2);
        let layout = Layout {
            least_value: 0,
            value_bits: fences.values.iter().fold(0, |all, value| all | value).bit_len() as u8,
            suffix_bits,
            root_balls,
            blocks: fences.len() as u16,
            numbered_values: numbered.len() as u16,
            block_bytes: self.storage.len() as u32,
            fence_bytes: fences.heap_start(fences.len()) as u32,
            ..self.layout
        };
        steps::count(fences.len() + layout.skeleton_bytes() / BYTES_PER_STEP);
        let mut skeleton = Vec::with_capacity(layout.pages() * rotrie_format::PAGE_BYTES);
        let (digit_of, mut block) =
            (|word: W| (word.minus(batch.words[0]) >> suffix_bits.into()).index(), 0);
        for digit in 0..=root_balls.into() {
            block +=
                fences.words[block..].iter().take_while(|&&word| digit_of(word) < digit).count();
            skeleton.extend((block as u16).to_le_bytes());
        }
        skeleton.resize(layout.children_at(), 0);
        for &(row, byte) in self.starts.iter().chain([&(rows, self.storage.len())]) {
            skeleton.extend((row as u16).to_le_bytes());
            skeleton.extend((byte as u32).to_le_bytes());
        }
        skeleton.extend(numbered.iter().flat_map(|value| value.to_le_bytes()));
        skeleton.resize(layout.fences_at() + layout.of_fences().heap_at(), 0);
        pack_rows(
            &layout.of_fences(),
            &mut Default::default(),
            fences,
            0..fences.len(),
            &mut skeleton[layout.fences_at()..],
        );
        skeleton.extend_from_slice(fences.bytes_of(0..fences.len()));
        skeleton.resize(layout.storage_at(), 0);
        let fits = layout.storage_pages() <= MAX_STORAGE_PAGES;
        fits.then(|| Packed { layout, skeleton, storage: std::mem::take(&mut self.storage) })
    }
}
