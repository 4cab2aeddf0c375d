use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::KeyType;
use crate::ValueType;
use crate::bits::SLACK_BYTES;

struct Sample<W> {
    words: Vec<W>,
    rest: Vec<(u64, Vec<u8>)>,
}

impl<W: Word> Rows<W> for Sample<W> {
    fn words(&self) -> &[W] {
        &self.words
    }

    fn row(&self, at: usize) -> Row<'_, W> {
        Row { word: self.words[at], value: self.rest[at].0, bytes: &self.rest[at].1 }
    }
}

type Owned<W> = (W, u64, Vec<u8>);

fn view<W: Word>((word, value, bytes): &Owned<W>) -> Row<'_, W> {
    Row { word: *word, value: *value, bytes }
}

/// Reads in every way, with no demand on the answers.
fn exercise<W: Word>(block: &Block<'_, W>, probes: &[Owned<W>]) {
    probes.iter().for_each(|probe| _ = block.search(view(probe), |value| value));
    let _ = (block.visit(0..block.rows(), &mut Vec::new(), |_| {}), block.describe());
    block.unpack(block.rows() / 2, &mut [W::default(); 64], &mut [0; 64]);
}

/// Stores two of every three of `rows`, and seeks them all.
fn round_trip<W: Word>(mut probes: Vec<Owned<W>>, schema: Schema, flips: &[(usize, u8)]) {
    probes.sort_by(|one, other| view(one).compare(view(other), schema));
    probes.dedup_by(|one, other| view(one).compare(view(other), schema).is_eq());
    let kept = probes
        .iter()
        .enumerate()
        .filter(|(at, _)| flips[0].0.is_multiple_of(2) || at % 3 != 1)
        .map(|(_, row)| row);
    let (words, rest) = kept.map(|(word, value, bytes)| (*word, (*value, bytes.clone()))).unzip();
    let (sample, mut ends) = (Sample::<W> { words, rest }, vec![0]);
    while ends[ends.len() - 1] < sample.words.len() {
        cut(&sample, ends[ends.len() - 1], sample.words.len(), schema, &mut ends);
    }
    if !schema.has_byte_keys() {
        let near = |&(word, value, _): &Owned<W>| {
            [0, 1, 5, 13, 40].map(|bit| (word ^ W::from(1) << bit, value, vec![]))
        };
        probes.extend(probes.clone().iter().flat_map(near));
    }
    for range in ends.windows(2).map(|pair| pair[0]..pair[1]) {
        let (mut bytes, rows) =
            (Vec::new(), Vec::from_iter(range.clone().map(|at| sample.row(at))));
        encode(&sample, range, sample.words[0], schema, &mut bytes);
        let len = bytes.len();
        bytes.extend([flips[0].1; SLACK_BYTES]);
        let block = Block::parse(&bytes, len, sample.words[0], schema).unwrap();
        for probe in probes.iter().map(view) {
            let expected = rows.binary_search_by(|row| row.compare(probe, schema));
            assert_eq!(block.search(probe, |value| value), expected, "{probe:?}");
        }
        let (first, mut seen) = (flips[0].0 % rows.len(), 0);
        let see = |row: Row<'_, W>| {
            assert_eq!(row, rows[first + seen]);
            seen += 1;
        };
        block.visit(first..rows.len(), &mut Vec::new(), see).unwrap();
        assert_eq!(first + seen, rows.len());
        if !schema.has_bytes() {
            let (mut words, mut values) = (vec![W::default(); seen], vec![0; seen]);
            block.unpack(first, &mut words, &mut values);
            assert!(
                words
                    .into_iter()
                    .zip(values)
                    .eq(rows[first..].iter().map(|row| (row.word, row.value)))
            );
        }
        for &(at, byte) in flips {
            bytes[if byte % 2 == 0 { at % len.min(24) } else { at % len }] ^= byte;
            for len in [len, len / 2, bytes.len() + 1] {
                Block::parse(&bytes, len, sample.words[0], schema)
                    .iter()
                    .for_each(|block| exercise(block, &probes[..probes.len().min(20)]));
            }
        }
    }
}

fn value(shape: u8, row: usize, word: u64, noise: u64) -> u64 {
    let usual = match shape % 6 {
        0 => noise,
        1 => noise % 1000,
        2 => (row as u64 * 117).wrapping_add(noise % 50),
        3 => word.wrapping_add(noise % 256),
        4 => (1 << 50) - row as u64,
        _ => 7,
    };
    match noise % 23 {
        0 if shape & 8 != 0 => noise >> 3,
        1 if shape & 16 != 0 => 0,
        _ => usual,
    }
}

fn words(shape: u8, mask: u128, noise: &[u128]) -> Vec<u128> {
    let word = |(row, noise): (u128, &u128)| match shape % 7 {
        0 => *noise,
        1 => noise & mask | !mask & mask >> 7,
        2 => mask.wrapping_add(row * (mask % 5)),
        3 => mask.wrapping_mul(row / 40).wrapping_add(row),
        4 => noise >> (noise % 128),
        5 => !(noise % 300),
        _ => mask.wrapping_add((noise % 9000) << 12),
    };
    (0..).zip(noise).map(word).collect()
}

fn config() -> ProptestConfig {
    ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn integer_keys_read_back_and_forged_bytes_do_no_harm(
        noise in prop::collection::vec(any::<u128>(), 1..300),
        (key_shape, value_shape, mask, is_multi, has_data) in any::<(u8, u8, u128, bool, bool)>(),
        flips in prop::collection::vec(any::<(usize, u8)>(), 1..12),
    ) {
        let has_data = has_data && value_shape % 2 == 0;
        let row = |(at, word): (usize, u128)| match value(value_shape, at, word as u64, (noise[at] >> 64) as u64) {
            value if has_data => (word, 0, vec![value as u8; value as usize % 90]),
            value => (word, value, vec![]),
        };
        let wide: Vec<Owned<u128>> = words(key_shape, mask, &noise).into_iter().enumerate().map(row).collect();
        let narrow = wide.iter().map(|(word, value, bytes)| (*word as u64, *value, bytes.clone())).collect();
        let schema = |key| Schema::new(key, if has_data { ValueType::Bytes } else { ValueType::U64 }, is_multi).unwrap();
        round_trip::<u64>(narrow, schema(KeyType::U64), &flips);
        round_trip(wide, schema(KeyType::U128), &flips);
    }

    #[test]
    fn byte_keys_read_back_and_forged_bytes_do_no_harm(
        keys in prop::collection::vec((prop::collection::vec(prop::sample::select(&[0_u8, 1, 255][..]), 0..7), any::<u64>()), 1..300),
        (prefix, value_shape, is_multi, has_data) in (prop::sample::select(&[0, 0, 5, 4000][..]), any::<u8>(), any::<bool>(), any::<bool>()),
        flips in prop::collection::vec(any::<(usize, u8)>(), 1..12),
    ) {
        let row = |(at, (end, noise)): (usize, &(Vec<u8>, u64))| {
            let key = [&vec![b'p'; if noise % 9 == 0 { prefix / 2 } else { prefix }][..], end].concat();
            let (word, value) = (Row::word_of_ordered(&key), value(value_shape, at, 0, *noise));
            match has_data {
                true => (word, key.len() as u64, [key, vec![value as u8; value as usize % 90]].concat()),
                false => (word, value, key),
            }
        };
        let schema = Schema::new(KeyType::Bytes, if has_data { ValueType::Bytes } else { ValueType::U64 }, is_multi).unwrap();
        round_trip::<u64>(keys.iter().enumerate().map(row).collect(), schema, &flips);
    }
}
