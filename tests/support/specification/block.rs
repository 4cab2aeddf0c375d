//! One block.

use super::fields::{Fields, width_of};
use super::rows::Row;
use super::types::{BYTES, Types};
use super::{Encoding, Encodings};

fn integer_keys(
    fields: &mut Fields<'_>,
    rows: usize,
    least: u128,
    seen: &mut Encodings,
) -> Vec<u128> {
    let first = least + fields.number();
    let Some(holes) = fields.int(1).checked_sub(1) else {
        let stride = fields.number();
        seen.extend((rows > 1).then_some(Encoding::Stride));
        return (0..rows as u128).map(|row| first + row * stride).collect();
    };
    seen.insert([Encoding::EliasFano, Encoding::OneHole, Encoding::SeveralHoles][holes.min(2)]);
    let holes: Vec<_> = (0..holes).map(|_| (fields.int(1), fields.int(1))).collect();
    let is_kept = |bit: &usize| !holes.iter().any(|&(low, len)| (low..low + len).contains(bit));
    let kept: Vec<_> = (0..128).filter(is_kept).collect();
    let closed = (0..).zip(&kept).fold(0, |word, (to, from)| word | (first >> from & 1) << to);
    let (low_bits, unary_bytes) = (fields.int(1), fields.int(1));
    let unary = fields.packed(unary_bytes * 8, 1);
    assert!(holes.len() <= 4 && unary_bytes <= 48 && unary.last() == Some(&0));
    let ones: Vec<_> = (0..unary.len()).filter(|&at| unary[at] == 1).collect();
    assert_eq!(ones.len(), rows);
    let word = |(row, low): (usize, u128)| {
        let sum = closed + (((ones[row] - row) as u128) << low_bits) + low;
        (0..).zip(&kept).fold(first, |word, (from, to)| word & !(1 << to) | (sum >> from & 1) << to)
    };
    fields.packed(rows, low_bits).into_iter().enumerate().map(word).collect()
}

/// The counts of byte keys.
struct Counts {
    /// Each row's `shared` and `length`.
    rows: Vec<(usize, usize)>,
    restarts: Vec<u128>,
    suffix_bytes: usize,
}

impl Counts {
    fn parse(fields: &mut Fields<'_>, rows: usize, seen: &mut Encodings) -> Self {
        let [shared, length] = [(); 2].map(|()| (fields.number() as usize, fields.int(1)));
        let suffix_bytes = fields.number() as usize;
        let restarts = fields.packed((rows - 1) / 16, width_of(suffix_bytes));
        if rows > 16 {
            seen.insert(if length.1 == 0 { Encoding::EqualLengths } else { Encoding::FrontCoded });
        }
        let split = |both: u128| {
            (shared.0 + both as usize % (1 << shared.1), length.0 + (both >> shared.1) as usize)
        };
        let rows = fields.packed(rows, shared.1 + length.1).into_iter().map(split).collect();
        Self { rows, restarts, suffix_bytes }
    }

    fn keys(&self, fields: &mut Fields<'_>, seen: &mut Encodings) -> Vec<Vec<u8>> {
        let (mut suffixes, mut keys) = (Fields(fields.take(self.suffix_bytes)), Vec::new());
        keys.push(suffixes.take(self.rows[0].1).to_vec());
        for (row, &(shared, length)) in self.rows.iter().enumerate().skip(1) {
            if row % 16 == 0 {
                let at = self.suffix_bytes - suffixes.0.len();
                assert_eq!(self.restarts[row / 16 - 1], at as u128);
            }
            let other = &keys[if row % 16 == 0 { 0 } else { row - 1 }];
            let key = [&other[..shared], suffixes.take(length - shared)].concat();
            assert!(key.get(shared).is_none_or(|byte| other.get(shared) != Some(byte)));
            seen.extend((key == *other).then_some(Encoding::RepeatedKey));
            keys.push(key);
        }
        assert!(suffixes.0.is_empty());
        keys
    }
}

/// `words` are those of integer keys.
fn column(fields: &mut Fields<'_>, rows: usize, words: &[u128], seen: &mut Encodings) -> Vec<u64> {
    let (mode, outliers) = (fields.int(1), fields.int(1));
    let (bits, high_bits) = (mode % 128, if outliers > 0 { fields.int(1) } else { 0 });
    let (base, slope) = (fields.signed(), fields.signed());
    let (places, highs) = (fields.take(outliers), fields.packed(outliers, high_bits));
    assert!(bits + high_bits <= 64 && places.is_sorted_by(|one, next| one < next));
    seen.extend((outliers > 0).then_some(Encoding::Outliers));
    seen.insert(match slope {
        _ if mode >= 128 => Encoding::FromWord,
        0 => Encoding::FromLeast,
        _ => Encoding::FromLine,
    });
    let value = |(row, low): (usize, u128)| {
        let high = places.iter().position(|&at| usize::from(at) == row).map_or(0, |at| highs[at]);
        let rise = slope.wrapping_mul(row as i64).div_euclid(256);
        let word = if mode >= 128 { words[row] as u64 } else { 0 };
        (i128::from(base) + i128::from(rise) + (low + (high << bits)) as i128 + i128::from(word))
            as u64
    };
    fields.packed(rows, bits).into_iter().enumerate().map(value).collect()
}

/// The rows, with their values as stored.
pub fn read(bytes: &[u8], least_word: u128, types: Types, seen: &mut Encodings) -> Vec<Row> {
    let fields = &mut Fields(bytes);
    let rows = fields.int(1) + 1;
    assert!(rows <= 128);
    let (keys, words, values);
    if types.key == BYTES {
        let counts = Counts::parse(fields, rows, seen);
        values = column(fields, rows, &[], seen);
        keys = counts.keys(fields, seen);
        words = keys.iter().map(|key| types.word_of(key)).collect();
    } else {
        words = integer_keys(fields, rows, least_word, seen);
        values = column(fields, rows, &words, seen);
        keys = vec![Vec::new(); rows];
    }
    let (data, mut start) = (fields.0, 0);
    let row = |((key, word), value): ((Vec<u8>, u128), u64)| {
        if types.value != BYTES {
            return Row { word, value, bytes: key };
        }
        let is_text = types.key == BYTES;
        seen.insert(if is_text { Encoding::DataOfByteKeys } else { Encoding::DataOfIntegerKeys });
        let own = &data[std::mem::replace(&mut start, value as usize)..value as usize];
        Row { word, value: key.len() as u64, bytes: [&key, own].concat() }
    };
    let rows = keys.into_iter().zip(words).zip(values).map(row).collect();
    assert_eq!(start, data.len());
    rows
}
