//! A second reader of sound files, which uses `format/README.md` and no code of the crates. If the
//! format drifts from its specification, this stops agreeing with the golden files.

use std::collections::BTreeMap;
use std::ops::Range;

const PAGE: usize = 4096;
const U32: u8 = 1;
const U128: u8 = 4;
const BYTES: u8 = 5;

fn crc32(bytes: &[u8]) -> usize {
    let step = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0xedb8_8320);
    !bytes.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step)) as usize
}

fn int(bytes: &[u8], offset: usize, len: usize) -> usize {
    Cursor(&bytes[offset..]).int(len)
}

fn bits(bytes: &[u8], at: &mut usize, width: usize) -> u128 {
    *at += width;
    (*at - width..*at).rev().fold(0, |n, bit| n << 1 | u128::from(bytes[bit / 8] >> (bit % 8) & 1))
}

struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take(&mut self, len: usize) -> &'a [u8] {
        self.0.split_off(..len).unwrap()
    }

    fn wide(&mut self, len: usize) -> u128 {
        bits(self.take(len), &mut 0, len * 8)
    }

    fn int(&mut self, len: usize) -> usize {
        self.wide(len) as usize
    }

    fn sized(&mut self) -> Vec<u8> {
        let len = self.int(2);
        self.take(len).to_vec()
    }

    fn position(&mut self) -> Option<u64> {
        let (is_set, position) = (self.int(1) == 1, self.int(8) as u64);
        is_set.then_some(position)
    }
}

#[derive(Clone, Debug)]
pub struct Row {
    pub word: u128,
    pub value: u64,
    pub bytes: Vec<u8>,
}

/// Equal for the versions of one entry, and in the order of rows.
type Rank = (u128, Vec<u8>, u64, Vec<u8>);

#[derive(Default)]
pub struct Contents {
    pub key_type: u8,
    pub value_type: u8,
    pub is_multi: bool,
    modulus: u128,
    pub rows: BTreeMap<Rank, Row>,
    pub position: Option<u64>,
    /// The rows that were also found through nodes.
    pub rows_under_nodes: usize,
}

impl Contents {
    pub fn key_bytes<'a>(&self, row: &'a Row) -> &'a [u8] {
        if self.value_type == BYTES { &row.bytes[..row.value as usize] } else { &row.bytes }
    }

    fn rank(&self, row: &Row) -> Rank {
        let (value, bytes) = if self.is_multi { (row.value, &row.bytes[..]) } else { (0, &[][..]) };
        (row.word, self.key_bytes(row).into(), value, bytes.into())
    }

    fn word_of(&self, key: &[u8]) -> u128 {
        let x = key.iter().rev().fold(0, |x, &byte| (x << 8 | u128::from(byte)) % self.modulus);
        let r = (x << 64 | key.len() as u128) % self.modulus * 0x9e37_79b9_7f4b % (1 << 48);
        (r ^ r >> 24) * 0xbf58_476d_1ce5 % (1 << 48)
    }

    fn apply(&mut self, row: Row, is_put: bool) {
        assert!(self.key_type != BYTES || row.word == self.word_of(self.key_bytes(&row)));
        let rank = self.rank(&row);
        match is_put {
            true => self.rows.insert(rank, row),
            false => self.rows.remove(&rank),
        };
    }

    fn read_body(&mut self, file: &[u8], reference: &mut Cursor<'_>, is_run: bool) {
        let (first, checksum) = (reference.int(4), reference.int(4));
        let (least_word, least_value) = (reference.wide(16), reference.int(8) as u64);
        let [heap_bytes, rows, root_balls, nodes, group_bins, suffix_bits, value_bits] =
            [4, 2, 2, 2, 2, 1, 1].map(|len| reference.int(len));
        let end_bits = (usize::BITS - heap_bytes.leading_zeros()) as usize;
        let row_bits = suffix_bits + value_bits + usize::from(is_run) + end_bits;
        let heap_at = (rows * row_bits).div_ceil(8) + 16;
        let storage_pages = (heap_at + heap_bytes).div_ceil(PAGE);
        let children = if nodes > 0 { rows.div_ceil(128) } else { 0 };
        let sizes =
            [2 * (root_balls + 1), 4 * storage_pages, 2 * children, 4 * nodes, 768 * group_bins];
        let (skeleton, storage) =
            file[first * PAGE..].split_at(sizes.iter().sum::<usize>().next_multiple_of(PAGE));
        assert_eq!(crc32(skeleton), checksum);
        let mut parts = Cursor(skeleton);
        let [root, checksums, children, nodes, bins] = sizes.map(|len| parts.take(len));
        for page in 0..storage_pages {
            assert_eq!(crc32(&storage[page * PAGE..][..PAGE]), int(checksums, 4 * page, 4));
        }
        let (mut at, mut start, mut previous) = (0, 0, None);
        for digit in 0..root_balls {
            let ball = int(root, 2 * digit, 2)..int(root, 2 * digit + 2, 2);
            for number in ball.clone() {
                let suffix = bits(storage, &mut at, suffix_bits);
                let value = least_value + bits(storage, &mut at, value_bits) as u64;
                let is_put = !is_run || bits(storage, &mut at, 1) == 1;
                let end = bits(storage, &mut at, end_bits) as usize;
                let bytes = storage[heap_at..][std::mem::replace(&mut start, end)..end].to_vec();
                let word = least_word + ((digit as u128) << suffix_bits | suffix);
                let row = Row { word, value, bytes };
                assert!(previous.replace(self.rank(&row)) < previous);
                self.apply(row, is_put);
                if ball.len() > 128 && !children.is_empty() {
                    let node = int(children, ball.start / 128 * 2, 2);
                    assert!(descend(nodes, bins, node, suffix).contains(&number));
                    self.rows_under_nodes += 1;
                }
            }
        }
        assert_eq!(at, rows * row_bits);
    }

    /// `sets` are the fences, each with its `through`. Returns the entries after the last commit.
    fn replay(&mut self, header: &[u8], log: &[u8], sets: &[(Rank, usize)]) -> Option<usize> {
        assert_eq!((&log[..8], int(log, 8, 4)), (&b"\x89ROTLOG\n"[..], crc32(&log[12..44])));
        assert_eq!((&log[12..28], &log[28..36]), (&header[16..32], &header[126..134]));
        let (mut at, mut link) = (int(header, 134, 8), int(header, 142, 4));
        let (mut record, mut entries) = (Vec::new(), None);
        while let Some(frame) = log.get(at..).filter(|frame| frame.starts_with(&log[28..36])) {
            let (seq, end) = (int(frame, 16, 8), 48 + int(frame, 44, 2));
            assert_eq!((int(frame, 8, 4), int(frame, 12, 4)), (crc32(&frame[12..end]), link));
            (at, link) = (int(frame, 32, 8), int(frame, 8, 4));
            record.extend(&frame[48..end]);
            if frame[46] == 0 {
                continue;
            }
            let mut fields = Cursor(&record);
            let outcome = (Some(fields.int(8)), fields.position());
            if seq > int(header, 84, 8) {
                (entries, self.position) = outcome;
            }
            while !fields.0.is_empty() {
                let (is_put, row) = (fields.int(1) == 1, self.read_update(&mut fields));
                if seq > sets.iter().rfind(|set| set.0 <= self.rank(&row)).unwrap().1 {
                    self.apply(row, is_put);
                }
            }
            record.clear();
        }
        entries
    }

    fn read_update(&self, fields: &mut Cursor<'_>) -> Row {
        let word = fields.wide(match self.key_type {
            U32 => 4,
            U128 => 16,
            _ => 8,
        });
        let value = fields.int(match self.value_type {
            0 => 0,
            U32 | BYTES => 4,
            _ => 8,
        }) as u64;
        Row { word, value, bytes: if self.key_type == BYTES { fields.sized() } else { Vec::new() } }
    }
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

pub fn read(file: &[u8], log: Option<&[u8]>) -> Contents {
    let header = &file[..PAGE];
    assert!(header == &file[PAGE..2 * PAGE], "at rest the slots are equal");
    assert_eq!((&header[..8], int(header, 12, 4)), (&b"\x89ROTRIE\n"[..], 1));
    assert_eq!(int(header, 8, 4), crc32(&header[12..]));
    let mut contents = Contents {
        key_type: header[72],
        value_type: header[73],
        is_multi: header[74] == 1,
        modulus: int(header, 64, 8) as u128,
        position: Cursor(&header[100..]).position(),
        ..Contents::default()
    };
    let (start, len) = (int(header, 109, 4) * PAGE, int(header, 113, 8));
    for copy in [start, start + len.next_multiple_of(PAGE)] {
        assert_eq!(crc32(&file[copy..][..len]), int(header, 121, 4));
    }
    let (mut directory, mut sets) = (Cursor(&file[start..][..len]), Vec::new());
    while !directory.0.is_empty() {
        let (word, value) = (directory.wide(16), directory.int(8) as u64);
        sets.push((
            contents.rank(&Row { word, value, bytes: directory.sized() }),
            directory.int(8),
        ));
        for is_run in [false, true] {
            if directory.int(1) == 1 {
                contents.read_body(file, &mut directory, is_run);
            }
        }
    }
    assert_eq!(header[125] == 1, log.is_some());
    let entries = log.and_then(|log| contents.replay(header, log, &sets));
    assert_eq!(contents.rows.len(), entries.unwrap_or(int(header, 92, 8)));
    contents
}
