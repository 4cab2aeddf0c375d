//! Packs sorted rows into the bytes of a body, a bounded step at a time.

use std::ops::{ControlFlow, Range};

use rotrie_format::bits::{Packer, SLACK_BYTES, Word};
use rotrie_format::body::{ELL, Layout};
use rotrie_format::filter::Digest;
use rotrie_format::{PAGE_BYTES, checksum};

use super::nodes::{Nodes, Rotations};
use super::pack_blocks::{BlockPacking, Packed};
use crate::base::cpu::tuned;
use crate::base::rows::Batch;
use crate::base::steps::{self, BYTES_PER_STEP};
use crate::base::tuning::ROW_WEIGHT;

/// The root has at most one ball for this many rows, and at least one for twice as many.
const ROWS_PER_BALL: usize = 6;
/// The pages that one step checksums or writes.
pub(crate) const STEP_PAGES: usize = 32;
/// What a step that builds a node counts for.
const NODE_WEIGHT: usize = 16 * ROW_WEIGHT;

/// What rows are packed as.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    /// A body of blocks or of flat rows, whichever is better.
    Body,
    /// A body of flat rows, as keys in no order need.
    FlatBody,
    Run,
}

enum Phase<W> {
    /// Finds the values' range and the rows of each root ball.
    Measure,
    Blocks(Box<BlockPacking<W>>),
    /// Copies the blocks behind their skeleton region.
    Join(Vec<u8>),
    /// Finds the crowded balls.
    Root,
    Nodes,
    Pack(Packer),
    Heap,
    Checksum,
}

/// Both regions, in whole pages.
pub(crate) struct Image {
    pub layout: Layout,
    /// Of the skeleton region, which has those of the storage pages.
    pub checksum: u32,
    pub bytes: Vec<u8>,
}

impl Image {
    /// The weight that one pass over `pages` of them counts for.
    pub fn weight_of(layout: &Layout, pages: usize) -> usize {
        let weight = usize::from(layout.rows) * ROW_WEIGHT + layout.heap_bytes as usize;
        pages * (weight / layout.pages()) / 2
    }
}

pub(crate) struct Packing<W> {
    form: Form,
    /// The first rows of the batch that each step is given.
    rows: usize,
    layout: Layout,
    phase: Phase<W>,
    /// How far the phase has come, in its own unit.
    done: usize,
    /// The least and the greatest value.
    values: (u64, u64),
    /// For each digit, the row after its last, until `Root` fills the gaps.
    root: Vec<u16>,
    nodes: Nodes,
    image: Vec<u8>,
}

/// The bits of a suffix and the number of balls, at most `most_balls` or two, that cover `span`.
pub(super) fn digits_for<W: Word>(span: W, most_balls: usize) -> (u8, u16) {
    let most_balls = most_balls.max(2);
    let mut suffix_bits = span.bit_len().saturating_sub(most_balls.ilog2() + 1);
    while (span >> suffix_bits).index() >= most_balls {
        suffix_bits += 1;
    }
    (suffix_bits as u8, (span >> suffix_bits).index() as u16 + 1)
}

/// Appends `rows` of `batch` to the flat rows in `out`, which has room and slack.
#[inline(always)]
pub(super) fn pack_rows<W: Word>(
    layout: &Layout,
    packer: &mut Packer,
    batch: &Batch<W>,
    rows: Range<usize>,
    out: &mut [u8],
) {
    let (suffix_bits, value_bits) = (layout.suffix_bits.into(), layout.value_bits.into());
    let (least, mask) = (W::truncate(layout.least_word), W::mask(suffix_bits));
    let flag_bits = u32::from(layout.is_run);
    let trailer_bits = flag_bits + layout.end_bits();
    let mut local = *packer;
    let columns = batch.words[rows.clone()].iter().zip(&batch.values[rows.clone()]);
    for ((word, value), row) in columns.zip(rows) {
        local.push_word(out, word.minus(least) & mask, suffix_bits);
        local.push(out, value - layout.least_value, value_bits);
        if trailer_bits > 0 {
            let flag = u64::from(layout.is_run && batch.live[row]);
            local.push(out, (batch.heap_start(row + 1) as u64) << flag_bits | flag, trailer_bits);
        }
    }
    *packer = local;
}

impl<W: Word> Packing<W> {
    /// For the first `rows` of `batch`, which ascend, are at least one, and fit a body.
    pub fn new(batch: &Batch<W>, rows: usize, form: Form) -> Self {
        let span = batch.words[rows - 1].minus(batch.words[0]);
        let (suffix_bits, root_balls) = digits_for(span, rows / ROWS_PER_BALL);
        let layout = Layout {
            least_word: batch.words[0].widen(),
            heap_bytes: batch.heap_start(rows) as u32,
            rows: rows as u16,
            root_balls,
            suffix_bits,
            is_run: form == Form::Run,
            has_filter: form == Form::Run,
            ..Layout::default()
        };
        let (root, nodes, image) =
            (vec![0; usize::from(root_balls) + 1], Nodes::default(), Vec::new());
        let (phase, values) = (Phase::Measure, (u64::MAX, 0));
        Self { form, rows, layout, phase, done: 0, values, root, nodes, image }
    }

    /// The next `count` of the phase's `total` units. After the last, `next` begins.
    fn advance(&mut self, count: usize, total: usize, next: Phase<W>) -> Range<usize> {
        let units = self.done..total.min(self.done + count);
        self.done = units.end;
        if units.end == total {
            (self.phase, self.done) = (next, 0);
        }
        units
    }

    /// Does one step, and returns the weight that it handled or else the image. Over all
    /// the steps, the rows' weight is handled two and a half times.
    pub fn step(
        &mut self,
        batch: &Batch<W>,
        step_rows: usize,
        rotations: Rotations<'_>,
    ) -> ControlFlow<Image, usize> {
        let (layout, words) = (self.layout, &batch.words[..self.rows]);
        let weight = match &mut self.phase {
            Phase::Measure => {
                let rows = self.advance(step_rows, self.rows, Phase::Root);
                tuned(
                    #[inline(always)]
                    |_| self.measure(batch, rows.clone()),
                );
                if rows.end == self.rows {
                    self.layout.least_value = self.values.0;
                    self.layout.value_bits = (self.values.1 - self.values.0).bit_len() as u8;
                    if self.form == Form::Body {
                        self.phase = Phase::Blocks(Box::new(BlockPacking::new(self.layout, batch)));
                    }
                }
                rows.len() * ROW_WEIGHT
            }
            Phase::Blocks(blocks) => match blocks.step(batch, step_rows) {
                ControlFlow::Continue(weight) => weight,
                ControlFlow::Break(None) => {
                    self.phase = Phase::Root;
                    0
                }
                ControlFlow::Break(Some(Packed { layout, skeleton, storage })) => {
                    (self.layout, self.image, self.phase) =
                        (layout, skeleton, Phase::Join(storage));
                    NODE_WEIGHT
                }
            },
            Phase::Join(storage) => {
                let part = self.done..storage.len().min(self.done + STEP_PAGES * PAGE_BYTES);
                steps::count(part.len() / BYTES_PER_STEP);
                self.image.extend_from_slice(&storage[part.clone()]);
                self.advance(part.len(), layout.block_bytes as usize, Phase::Checksum);
                part.len() / 8
            }
            Phase::Root => {
                let digits = self.advance(step_rows, layout.root_balls.into(), Phase::Nodes);
                self.fill_root(words, digits.clone());
                digits.len()
            }
            Phase::Nodes if self.nodes.step(words, rotations) => NODE_WEIGHT,
            Phase::Nodes => self.lay_out(),
            &mut Phase::Pack(mut packer) => {
                let rows = self.done..self.rows.min(self.done + step_rows);
                tuned(
                    #[inline(always)]
                    |_| self.pack(&mut packer, batch, rows.clone()),
                );
                self.phase = Phase::Pack(packer);
                self.advance(step_rows, self.rows, Phase::Heap).len() * ROW_WEIGHT
            }
            Phase::Heap => {
                let heap = batch.bytes_of(0..self.rows);
                let part = self.advance(STEP_PAGES * PAGE_BYTES, heap.len(), Phase::Checksum);
                steps::count(part.len() / BYTES_PER_STEP);
                self.image.extend_from_slice(&heap[part.clone()]);
                part.len() * 2
            }
            Phase::Checksum if self.done < layout.storage_pages() => {
                Image::weight_of(&layout, self.sum_pages())
            }
            Phase::Checksum => {
                steps::count(layout.storage_at() / BYTES_PER_STEP);
                let bytes = std::mem::take(&mut self.image);
                let checksum = checksum(&bytes[..layout.storage_at()]);
                return ControlFlow::Break(Image { layout, checksum, bytes });
            }
        };
        ControlFlow::Continue(weight)
    }

    #[inline(always)]
    fn measure(&mut self, batch: &Batch<W>, rows: Range<usize>) {
        steps::count(rows.len());
        let (least, bits) = (batch.words[0], self.layout.suffix_bits.into());
        let ends = &mut self.root[1..];
        for (word, row) in batch.words[rows.clone()].iter().zip(rows.clone()) {
            ends[(word.minus(least) >> bits).low() as usize] = row as u16 + 1;
        }
        let widen =
            |(least, greatest): (u64, u64), &value: &u64| (least.min(value), greatest.max(value));
        self.values = batch.values[rows].iter().fold(self.values, widen);
    }

    fn fill_root(&mut self, words: &[W], digits: Range<usize>) {
        steps::count(digits.len());
        for digit in digits {
            let (start, end) = (self.root[digit], self.root[digit + 1].max(self.root[digit]));
            self.root[digit + 1] = end;
            if usize::from(end - start) > ELL {
                self.nodes.add_root_ball(words, start.into()..end.into());
            }
        }
    }

    /// Fixes the layout, and writes the skeleton region but for its checksums.
    fn lay_out(&mut self) -> usize {
        let layout = &mut self.layout;
        layout.nodes = self.nodes.len() as u16;
        layout.group_bins = self.nodes.group_bins() as u16;
        self.image.reserve_exact(layout.pages() * PAGE_BYTES);
        self.image.extend(self.root.iter().flat_map(|row| row.to_le_bytes()));
        self.image.resize(layout.children_at(), 0);
        self.nodes.encode(&mut self.image);
        steps::count(layout.storage_at() / BYTES_PER_STEP);
        self.phase = Phase::Pack(Packer::default());
        NODE_WEIGHT
    }

    #[inline(always)]
    fn pack(&mut self, packer: &mut Packer, batch: &Batch<W>, rows: Range<usize>) {
        steps::count(rows.len());
        let layout = self.layout;
        let packed_bytes = (rows.end * layout.row_bits()).div_ceil(8) + SLACK_BYTES;
        self.image.resize(layout.storage_at() + packed_bytes, 0);
        let (skeleton, storage) = self.image.split_at_mut(layout.storage_at());
        pack_rows(&layout, packer, batch, rows.clone(), storage);
        if layout.has_filter {
            let cells =
                &mut skeleton[layout.filter_at()..].as_chunks_mut().0[..layout.filter_cells()];
            for digest in rows.map(|row| Digest::of(batch.row(row), batch.schema)) {
                let cell = &mut cells[digest.cell(layout.filter_cells())];
                *cell = (u64::from_le_bytes(*cell) | digest.bits()).to_le_bytes();
            }
        }
    }

    /// Returns how many pages it did.
    fn sum_pages(&mut self) -> usize {
        let layout = self.layout;
        self.image.resize(layout.pages() * PAGE_BYTES, 0);
        let (skeleton, storage) = self.image.split_at_mut(layout.storage_at());
        let pages = self.done..layout.storage_pages().min(self.done + STEP_PAGES);
        steps::count(pages.len() * PAGE_BYTES / BYTES_PER_STEP);
        for page in pages.clone() {
            let sum = checksum(&storage[page * PAGE_BYTES..][..PAGE_BYTES]);
            skeleton[layout.checksums_at() + page * 4..][..4].copy_from_slice(&sum.to_le_bytes());
        }
        self.done = pages.end;
        pages.len()
    }
}
