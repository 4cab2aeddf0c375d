//! A body or a run: its reference, its checksums, and flat rows or the table of its blocks.

use std::ops::Range;

use super::fields::{Fields, PAGE, bits, crc32, int, width_of};
use super::rows::Row;
use super::types::{BYTES, Types};
use super::{Encoding, Encodings, block};

/// Flat rows, or the fences of blocks.
#[derive(Clone, Copy)]
struct Flat {
    least_word: u128,
    least_value: u64,
    rows: usize,
    heap_bytes: usize,
    suffix_bits: usize,
    value_bits: usize,
    is_run: bool,
}

impl Flat {
    fn heap_at(self) -> usize {
        let rest = usize::from(self.is_run) + width_of(self.heap_bytes);
        (self.rows * (self.suffix_bits + self.value_bits + rest)).div_ceil(8) + 16
    }

    /// Each row, and whether it is an entry.
    fn read(self, root: &[u8], storage: &[u8]) -> Vec<(Row, bool)> {
        let (mut rows, mut at, mut start) = (Vec::new(), 0, 0);
        for (digit, ball) in (0..).zip(balls(root)) {
            assert_eq!(ball.start, rows.len());
            for _ in ball {
                let suffix = bits(storage, &mut at, self.suffix_bits);
                let value = self.least_value + bits(storage, &mut at, self.value_bits) as u64;
                let is_put = !self.is_run || bits(storage, &mut at, 1) == 1;
                let end = bits(storage, &mut at, width_of(self.heap_bytes)) as usize;
                let bytes = &storage[self.heap_at()..][std::mem::replace(&mut start, end)..end];
                let word = self.least_word + (digit << self.suffix_bits | suffix);
                rows.push((Row { word, value, bytes: bytes.into() }, is_put));
            }
        }
        assert_eq!((rows.len(), start), (self.rows, self.heap_bytes));
        rows
    }
}

fn balls(root: &[u8]) -> impl Iterator<Item = Range<usize>> {
    (0..root.len() / 2 - 1).map(|digit| int(root, 2 * digit, 2)..int(root, 2 * digit + 2, 2))
}

/// The rows that `node` leads `suffix` to.
fn descend(nodes: &[u8], bins: &[u8], node: usize, suffix: u128) -> Range<usize> {
    let (shift, a, b) = (nodes[4 * node], int(nodes, 4 * node + 1, 1), int(nodes, 4 * node + 2, 2));
    let psi = ((suffix >> shift) as usize % 16 + a) % 16 * (bins.len() / 768) + b;
    let bin = &bins[48 * psi..];
    let slot = (0..8).find(|slot| int(bin, 2 * slot, 2) == node).unwrap();
    match (int(bin, 16 + 4 * slot, 2), int(bin, 18 + 4 * slot, 2)) {
        (0xffff, child) => descend(nodes, bins, child, suffix),
        (first, end) => first..end,
    }
}

fn passes(filter: &[u8], word: u128, key: &[u8]) -> bool {
    let mix = |x: u64| {
        let product = u128::from(x) * 0x9e3779b97f4a7c15;
        product as u64 ^ (product >> 64) as u64
    };
    let mut digest = mix(word as u64 ^ mix((word >> 64) as u64));
    for further in key.chunks(8).skip(1) {
        let padded = std::array::from_fn(|at| further.get(at).copied().unwrap_or(0));
        digest = mix(digest ^ u64::from_be_bytes(padded));
    }
    let h = mix(digest) as usize;
    let cell = int(filter, 8 * (((h >> 32) * (filter.len() / 8)) >> 32), 8);
    [h, h >> 6, h >> 12].iter().all(|bit| cell >> (bit % 64) & 1 == 1)
}

pub struct Reference {
    first: usize,
    checksum: usize,
    flat: Flat,
    root_balls: usize,
    nodes: usize,
    group_bins: usize,
    has_filter: bool,
    /// `blocks`, `numbered_values`, `block_bytes` and `fence_bytes`.
    blocks: Option<[usize; 4]>,
}

impl Reference {
    pub fn parse(fields: &mut Fields<'_>, is_run: bool) -> Option<Self> {
        let form = Some(fields.int(1)).filter(|&form| form > 0)?;
        assert!(form == 1 || form == 2 && !is_run || form == 3 && is_run);
        let (first, checksum) = (fields.int(4), fields.int(4));
        let (least_word, least_value) = (fields.wide(16), fields.int(8) as u64);
        let [heap_bytes, rows, root_balls, nodes, group_bins, suffix_bits, value_bits] =
            [4, 2, 2, 2, 2, 1, 1].map(|len| fields.int(len));
        let flat =
            Flat { least_word, least_value, rows, heap_bytes, suffix_bits, value_bits, is_run };
        let blocks = (form == 2).then(|| [2, 2, 4, 4].map(|len| fields.int(len)));
        Some(Self {
            first,
            checksum,
            flat,
            root_balls,
            nodes,
            group_bins,
            has_filter: form == 3,
            blocks,
        })
    }

    /// The root, the three parts after the checksums, and the storage region.
    fn regions<'a>(
        &self,
        file: &'a [u8],
        sizes: [usize; 3],
        storage_bytes: usize,
    ) -> [&'a [u8]; 5] {
        let (root, pages) = (2 * (self.root_balls + 1), storage_bytes.div_ceil(PAGE));
        let skeleton_bytes = root + 4 * pages + sizes.iter().sum::<usize>();
        let (skeleton, storage) =
            file[self.first * PAGE..].split_at(skeleton_bytes.next_multiple_of(PAGE));
        assert_eq!(crc32(skeleton), self.checksum);
        let mut parts = Fields(skeleton);
        let root = parts.take(root);
        storage.chunks(PAGE).take(pages).for_each(|page| assert_eq!(crc32(page), parts.int(4)));
        let [first, second, third] = sizes.map(|len| parts.take(len));
        [root, first, second, third, &storage[..storage_bytes]]
    }

    pub fn read(&self, file: &[u8], types: Types, seen: &mut Encodings) -> Vec<(Row, bool)> {
        let rows = match self.blocks {
            None => self.read_flat(file, types, seen),
            Some(blocks) => self.read_blocks(file, blocks, types, seen),
        };
        assert!(rows.is_sorted_by(|one, next| types.rank(&one.0) < types.rank(&next.0)));
        assert_eq!(rows.iter().map(|row| row.0.bytes.len()).sum::<usize>(), self.flat.heap_bytes);
        rows
    }

    fn read_flat(&self, file: &[u8], types: Types, seen: &mut Encodings) -> Vec<(Row, bool)> {
        let flat = self.flat;
        let children = if self.nodes > 0 { flat.rows.div_ceil(128) } else { 0 };
        let cells = if self.has_filter { flat.rows.div_ceil(4) } else { 0 };
        let sizes = [2 * children, 4 * self.nodes, 768 * self.group_bins + 8 * cells];
        let [root, children, nodes, bins, storage] =
            self.regions(file, sizes, flat.heap_at() + flat.heap_bytes);
        let rows = flat.read(root, storage);
        seen.insert(Encoding::Flat);
        let (bins, filter) = bins.split_at(768 * self.group_bins);
        for (row, _) in rows.iter().filter(|_| self.has_filter) {
            let key_bytes = if types.value == BYTES { row.value as usize } else { row.bytes.len() };
            assert!(passes(filter, row.word, &row.bytes[..key_bytes]));
            seen.insert(Encoding::Filter);
        }
        for ball in balls(root).filter(|ball| ball.len() > 128 && self.nodes > 0) {
            let node = int(children, ball.start / 128 * 2, 2);
            for number in ball.filter(|_| node != 0xffff) {
                let suffix = (rows[number].0.word - flat.least_word) % (1 << flat.suffix_bits);
                assert!(descend(nodes, bins, node, suffix).contains(&number));
                seen.insert(Encoding::Nodes);
            }
        }
        rows
    }

    fn read_blocks(
        &self,
        file: &[u8],
        [blocks, numbered, block_bytes, fence_bytes]: [usize; 4],
        types: Types,
        seen: &mut Encodings,
    ) -> Vec<(Row, bool)> {
        assert!(types.modulus == 0 && self.nodes == 0 && (numbered == 0 || types.value != BYTES));
        let flat = Flat { rows: blocks, heap_bytes: fence_bytes, ..self.flat };
        let sizes = [6 * (blocks + 1), 8 * numbered, flat.heap_at() + fence_bytes];
        let [root, starts, values, fences, storage] = self.regions(file, sizes, block_bytes + 16);
        let start = |block: usize| (int(starts, 6 * block, 2), int(starts, 6 * block + 2, 4));
        assert_eq!(start(blocks), (self.flat.rows, block_bytes));
        let mut rows = Vec::<(Row, bool)>::new();
        for (number, (fence, _)) in flat.read(root, fences).iter().enumerate() {
            assert_eq!(start(number).0, rows.len());
            let bytes = &storage[start(number).1..start(number + 1).1];
            let mut own = block::read(bytes, flat.least_word, types, seen);
            for row in own.iter_mut().filter(|_| numbered > 0) {
                row.value = int(values, 8 * row.value as usize, 8) as u64;
                seen.insert(Encoding::NumberedValues);
            }
            let fence = types.rank(fence);
            assert!(rows.last().is_none_or(|last| types.rank(&last.0) < fence));
            assert!(fence <= types.rank(&own[0]));
            rows.extend(own.into_iter().map(|row| (row, true)));
        }
        let last_digit = (rows[rows.len() - 1].0.word - flat.least_word) >> flat.suffix_bits;
        assert!(last_digit < self.root_balls as u128);
        rows
    }
}
