//! Rows, their order, and the entries that they stand for.

use std::collections::BTreeMap;

use rotrie::Datum;

use super::types::{BYTES, Types};

#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    pub word: u128,
    pub value: u64,
    pub bytes: Vec<u8>,
}

/// Equal for the versions of one entry, and in the order of rows.
pub type Rank = (u128, Vec<u8>, u64, Vec<u8>);

impl Types {
    fn key_bytes(self, row: &Row) -> &[u8] {
        if self.value == BYTES { &row.bytes[..row.value as usize] } else { &row.bytes }
    }

    pub fn rank(self, row: &Row) -> Rank {
        let (value, bytes) = if self.is_multi { (row.value, &row.bytes[..]) } else { (0, &[][..]) };
        (row.word, self.key_bytes(row).into(), value, bytes.into())
    }

    pub fn word_of(self, key: &[u8]) -> u128 {
        if self.modulus == 0 {
            return (0..8).fold(0, |word, at| word << 8 | u128::from(*key.get(at).unwrap_or(&0)));
        }
        let x = key.iter().rev().fold(0, |x, &byte| (x << 8 | u128::from(byte)) % self.modulus);
        let r = (x << 64 | key.len() as u128) % self.modulus * 0x9e37_79b9_7f4b % (1 << 48);
        (r ^ r >> 24) * 0xbf58_476d_1ce5 % (1 << 48)
    }
}

#[derive(Default)]
pub struct Index {
    /// 0 for the unnamed index.
    pub id: usize,
    pub types: Types,
    pub rows: BTreeMap<Rank, Row>,
    /// Each set's fence and `through`.
    pub sets: Vec<(Rank, usize)>,
    /// How many entries the file says that there are.
    pub count: usize,
}

impl Index {
    pub fn apply(&mut self, row: Row, is_put: bool) {
        let (types, key) = (self.types, self.types.key_bytes(&row));
        assert!(if types.key == BYTES { row.word == types.word_of(key) } else { key.is_empty() });
        match is_put {
            true => self.rows.insert(types.rank(&row), row),
            false => self.rows.remove(&types.rank(&row)),
        };
    }

    /// In the order of rows, which is that of the keys' fields unless they are hashed.
    pub fn entries(&self) -> Vec<(Datum<'static>, Datum<'static>)> {
        let types = self.types;
        let fields = self.rows.values().map(|row| types.fields_of(row.word, types.key_bytes(row)));
        assert!(types.modulus != 0 || fields.is_sorted());
        let entry = |row: &Row| {
            let (key, value) = row.bytes.split_at(types.key_bytes(row).len());
            (types.key_of(row.word, key), types.value_of(row.value, value))
        };
        self.rows.values().map(entry).collect()
    }
}
