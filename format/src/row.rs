//! The one form that entries of every type take in the file, and their order.

use std::cmp::Ordering;

use crate::bits::Word;
use crate::{Schema, ValueType};

/// An entry as the file sees it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Row<'a, W = u128> {
    /// An integer key, with a signed key's top bit flipped, or a byte key's mixed residue.
    pub word: W,
    /// An integer value, flipped likewise, or the key's length where values are bytes.
    pub value: u64,
    /// A byte key, and after it a byte value.
    pub bytes: &'a [u8],
}

impl<'a, W: Word> Row<'a, W> {
    /// The byte key and the byte value, each empty if the schema has none.
    #[inline]
    #[must_use]
    pub fn split(self, schema: Schema) -> (&'a [u8], &'a [u8]) {
        let key_len = match schema.value() {
            ValueType::Bytes => usize::try_from(self.value).unwrap_or(usize::MAX),
            _ => usize::MAX,
        };
        self.bytes.split_at(key_len.min(self.bytes.len()))
    }

    /// Orders by key alone.
    #[inline]
    #[must_use]
    pub fn compare_keys(self, other: Row<'_, W>, schema: Schema) -> Ordering {
        let by_word = self.word.cmp(&other.word);
        if by_word.is_ne() || !schema.has_bytes() {
            return by_word;
        }
        self.split(schema).0.cmp(other.split(schema).0)
    }

    /// The order of rows in the file. Rows that compare equal are versions of one entry.
    #[inline]
    #[must_use]
    pub fn compare(self, other: Row<'_, W>, schema: Schema) -> Ordering {
        let by_key = self.compare_keys(other, schema);
        if by_key.is_ne() || !schema.is_multi() {
            return by_key;
        }
        let by_value = self.value.cmp(&other.value);
        if by_value.is_ne() || !schema.has_bytes() { by_value } else { self.bytes.cmp(other.bytes) }
    }

    /// The same row with a word of another width.
    #[inline]
    #[must_use]
    pub fn cast<T: Word>(self) -> Row<'a, T> {
        Row { word: T::truncate(self.word.widen()), value: self.value, bytes: self.bytes }
    }
}
