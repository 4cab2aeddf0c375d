//! The one form that entries of every type take in the file, and their order.

use std::cmp::Ordering;

use crate::Schema;
use crate::bits::Word;

/// An entry as the file sees it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Row<'a, W = u128> {
    /// An integer key, with a signed key's top bit flipped, or a byte key's first bytes or mixed residue.
    pub word: W,
    /// An integer value, flipped likewise, or the key's length where values are bytes.
    pub value: u64,
    /// A byte key, and after it a byte value.
    pub bytes: &'a [u8],
}

/// How many bytes two keys have in common at their start.
#[inline]
pub(crate) fn shared_bytes(one: &[u8], other: &[u8]) -> usize {
    let mut at = 0;
    while let (Some(&one), Some(&other)) = (one[at..].first_chunk(), other[at..].first_chunk()) {
        match u64::from_le_bytes(one) ^ u64::from_le_bytes(other) {
            0 => at += 8,
            differing => return at + differing.trailing_zeros() as usize / 8,
        }
    }
    at + one[at..].iter().zip(&other[at..]).take_while(|(one, other)| one == other).count()
}

impl Row<'_> {
    /// The word of a byte key where those are in order: its first eight bytes, padded with zeros.
    #[inline(always)]
    #[must_use]
    pub fn word_of_ordered(key: &[u8]) -> u64 {
        let byte = |at: usize| u64::from(key[at]) << (56 - 8 * at);
        // The parts of a short key overlap.
        match (key.first_chunk(), key.first_chunk().zip(key.last_chunk())) {
            (Some(&first), _) => u64::from_be_bytes(first),
            (None, Some((&first, &last))) => {
                let [first, last] = [first, last].map(|half| u64::from(u32::from_be_bytes(half)));
                first << 32 | last << (64 - 8 * key.len())
            }
            _ if key.is_empty() => 0,
            _ => byte(0) | byte(key.len() / 2) | byte(key.len() - 1),
        }
    }
}

impl<'a, W: Word> Row<'a, W> {
    /// A short row that is above `before` and not above this one, which is above `before`. Where
    /// byte keys `are_ordered`, it has the word of its own key.
    #[must_use]
    pub fn fence_after(self, before: Row<'_, W>, schema: Schema, are_ordered: bool) -> Self {
        let key = self.split(schema).0;
        if self.compare_keys(before, schema).is_eq() {
            return self;
        }
        let bytes = match are_ordered {
            true => &key[..key.len().min(shared_bytes(key, before.split(schema).0) + 1)],
            false if self.word == before.word => key,
            false => &[],
        };
        let word = if are_ordered { Row::word_of_ordered(bytes).into() } else { self.word };
        Self { word, value: if schema.has_byte_values() { bytes.len() as u64 } else { 0 }, bytes }
    }

    /// The byte key and the byte value, each empty if the schema has none.
    #[inline]
    #[must_use]
    pub fn split(self, schema: Schema) -> (&'a [u8], &'a [u8]) {
        let key_len = match schema.has_byte_values() {
            true => usize::try_from(self.value).unwrap_or(usize::MAX),
            _ => usize::MAX,
        };
        self.bytes.split_at(key_len.min(self.bytes.len()))
    }

    /// Orders by key alone.
    #[inline]
    #[must_use]
    pub fn compare_keys(self, other: Row<'_, W>, schema: Schema) -> Ordering {
        let by_word = self.word.cmp(&other.word);
        if by_word.is_ne() || !schema.has_byte_keys() {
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
