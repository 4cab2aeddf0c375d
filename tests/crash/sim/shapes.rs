//! Numbered entries with the structure of real ones, which between them take every encoding of a
//! block. The golden files hold these, so a shape must never change.

use rotrie::{Datum, KeyType, Schema, ValueType};

use super::random::scatter;
use super::{entries, typed};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// Those of [`entries`].
    Mixed,
    /// The same, with byte keys as format 1 has them.
    Hashed,
    /// Evenly spaced keys, and values near a line.
    Offsets,
    /// Clusters that lie far apart, and random values.
    Tenants,
    /// Keys of several narrow fields, and values near their keys.
    Fields,
    /// Aligned keys, and small values among a few huge ones.
    Sentinels,
    /// Sparse keys, and a few wide values.
    States,
}

impl Shape {
    pub const ALL: [Self; 7] = [
        Self::Mixed,
        Self::Hashed,
        Self::Offsets,
        Self::Tenants,
        Self::Fields,
        Self::Sentinels,
        Self::States,
    ];

    /// For a key of `bits`.
    fn word(self, number: u64, bits: u32) -> u128 {
        let near = number * 5 + scatter(number) % 5;
        match self {
            Self::Offsets => (1000 + number * 3).into(),
            Self::Tenants => {
                u128::from(scatter(number % 7) >> 56) << (bits - 8) | u128::from(near / 7)
            }
            Self::Fields => (near >> 6 << 22 | (near >> 3 & 7) << 12 | (near & 7) << 3).into(),
            Self::Sentinels => (near << 12).into(),
            _ => (number << 16 | scatter(number) >> 48).into(),
        }
    }

    fn bytes(self, number: u64) -> Vec<u8> {
        match self {
            Self::Offsets => self.word(number, 128).to_be_bytes().into(),
            Self::Tenants => format!("/home/tenant-{}/files/{number}.txt", number % 7).into(),
            Self::Fields => format!("{:x}", self.word(number, 64)).into(),
            // Prefixes of one another, which differ only in their trailing zeros.
            Self::Sentinels => [vec![(number / 40) as u8], vec![0; number as usize % 40]].concat(),
            _ => [vec![255; 30], number.to_string().into()].concat(),
        }
    }

    /// A key with many values has eight numbers.
    pub fn key(self, schema: Schema, number: u64) -> Datum<'static> {
        if let Self::Mixed | Self::Hashed = self {
            return entries::key(schema, number);
        }
        let number = if schema.is_multi() { number / 8 } else { number };
        typed::key(schema, number, |key, number| match key {
            KeyType::U32 => Datum::U32(self.word(number, 32) as u32),
            KeyType::U64 => Datum::U64(self.word(number, 64) as u64),
            KeyType::I64 => Datum::I64((self.word(number, 64) as i64).wrapping_sub(1200)),
            KeyType::U128 => Datum::U128(self.word(number, 128)),
            _ => Datum::Bytes(self.bytes(number).into()),
        })
    }

    /// The structure shows where a key has the value of its own number.
    pub fn value(self, schema: Schema, number: u64) -> Datum<'static> {
        let noise = scatter(!number);
        let word = match self {
            Self::Mixed | Self::Hashed | Self::Tenants => return entries::value(schema, number),
            Self::Offsets => number * 1170 + noise % 50,
            Self::Fields => self.word(number, 64) as u64 + noise % 16,
            Self::Sentinels if noise.is_multiple_of(30) => u64::MAX / 2,
            Self::Sentinels => noise % 1000,
            Self::States => scatter(1 + noise % 4),
        };
        let bytes = || Datum::Bytes(word.to_le_bytes()[..1 + noise as usize % 3].to_vec().into());
        typed::value(schema, if schema.value() == ValueType::I64 { !word } else { word }, bytes)
    }
}
