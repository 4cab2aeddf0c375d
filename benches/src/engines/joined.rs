//! How an LSM tree gives a key many values: each pair is a key of its own, with no value.

use crate::key::{Key, Pair};

#[inline]
pub fn join((key, value): Pair<u64>) -> [u8; 16] {
    (u128::from(key) << 64 | u128::from(value)).sortable()
}

#[inline]
pub fn split(both: &[u8]) -> Pair<u64> {
    let (key, value) = both.split_at(size_of::<u64>());
    (u64::word_of_sortable(key), u64::word_of_sortable(value))
}
