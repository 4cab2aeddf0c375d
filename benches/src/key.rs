//! The kinds of key, so that each workload and engine is written once.

use fastrand::Rng;
use serde::{Deserialize, Serialize};

/// A byte key. Those of a run are never freed.
pub type Text = &'static [u8];

pub type Pair<K> = (K, u64);

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum KeyType {
    U64,
    U128,
    Bytes,
}

#[cfg_attr(not(any(feature = "fjall", feature = "rocksdb")), expect(dead_code))]
pub trait Key: Copy + Ord + Send + Sync + 'static {
    const TYPE: KeyType;
    type Encoded: AsRef<[u8]>;

    /// Bytes that sort as the keys do.
    fn sortable(self) -> Self::Encoded;
    /// A `u64` as it is in memory, and any other key as it sorts.
    fn native(self) -> Self::Encoded;
    /// A `u64` itself, or a cheap summary of a longer key.
    fn word(self) -> u64;
    fn word_of_sortable(bytes: &[u8]) -> u64;
    fn word_of_native(bytes: &[u8]) -> u64;
    /// A random key strictly between two, if one is found.
    fn between(self, next: Self, rng: &mut Rng) -> Option<Self>;
    /// A greater key, which grows with `steps`.
    fn after(self, steps: u64) -> Option<Self>;
    /// From decimal, or for bytes from hex.
    fn parse(field: Text) -> Option<Self>;
    fn to_field(self) -> String;
    /// Lays keys end to end, so that fetching a probe is not a cache miss of its own.
    fn gather(_keys: &mut [Self]) {}
}

#[inline]
fn whole<const BYTES: usize>(bytes: &[u8]) -> [u8; BYTES] {
    bytes.try_into().expect("an engine returned an integer of the wrong length")
}

macro_rules! integer_key {
    ($int:ident, $type:ident, $to_native:ident, $from_native:ident, $word:expr) => {
        impl Key for $int {
            const TYPE: KeyType = KeyType::$type;
            type Encoded = [u8; size_of::<$int>()];

            fn sortable(self) -> Self::Encoded {
                self.to_be_bytes()
            }

            fn native(self) -> Self::Encoded {
                self.$to_native()
            }

            #[inline]
            fn word(self) -> u64 {
                $word(self)
            }

            #[inline]
            fn word_of_sortable(bytes: &[u8]) -> u64 {
                Self::from_be_bytes(whole(bytes)).word()
            }

            #[inline]
            fn word_of_native(bytes: &[u8]) -> u64 {
                Self::$from_native(whole(bytes)).word()
            }

            fn between(self, next: Self, rng: &mut Rng) -> Option<Self> {
                (next - self > 1).then(|| rng.$int(self + 1..next))
            }

            fn after(self, steps: u64) -> Option<Self> {
                self.checked_add(steps.into())
            }

            fn parse(field: Text) -> Option<Self> {
                str::from_utf8(field).ok()?.parse().ok()
            }

            fn to_field(self) -> String {
                self.to_string()
            }
        }
    };
}

integer_key!(u64, U64, to_ne_bytes, from_ne_bytes, |key| key);
integer_key!(u128, U128, to_be_bytes, from_be_bytes, |key| mix((key >> 64) as u64, key as u64));

#[inline]
fn mix(summary: u64, word: u64) -> u64 {
    summary.rotate_left(7).wrapping_add(word)
}

/// A word at a time, so that checking a long key does not hide what reading it cost.
#[inline]
pub fn word_of_bytes(bytes: &[u8]) -> u64 {
    let len = bytes.len() as u64;
    match bytes.last_chunk() {
        Some(last) => {
            let words = bytes.as_chunks().0.iter().chain([last]);
            words.fold(len, |summary, &word| mix(summary, u64::from_ne_bytes(word)))
        }
        None => bytes.iter().fold(len, |summary, &byte| summary << 8 | u64::from(byte)),
    }
}

impl Key for Text {
    const TYPE: KeyType = KeyType::Bytes;
    type Encoded = Self;

    fn sortable(self) -> Self {
        self
    }

    fn native(self) -> Self {
        self
    }

    fn word(self) -> u64 {
        word_of_bytes(self)
    }

    fn word_of_sortable(bytes: &[u8]) -> u64 {
        word_of_bytes(bytes)
    }

    fn word_of_native(bytes: &[u8]) -> u64 {
        word_of_bytes(bytes)
    }

    fn between(self, next: Self, rng: &mut Rng) -> Option<Self> {
        let longer = [self, &[rng.u8(b'a'..=b'z')]].concat();
        (longer.as_slice() < next).then(|| &*longer.leak())
    }

    fn after(self, steps: u64) -> Option<Self> {
        Some([self, format!("{steps:010}").as_bytes()].concat().leak())
    }

    fn parse(field: Text) -> Option<Self> {
        let (digits, []) = field.as_chunks() else { return None };
        let digit = |digit: u8| char::from(digit).to_digit(16);
        let bytes = digits.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8));
        Some(bytes.collect::<Option<Vec<_>>>()?.leak())
    }

    fn to_field(self) -> String {
        self.iter().map(|byte| format!("{byte:02x}")).collect()
    }

    fn gather(keys: &mut [Self]) {
        let mut rest: Text = keys.concat().leak();
        for key in keys {
            (*key, rest) = rest.split_at(key.len());
        }
    }
}
