//! The keys of a tail, whatever the index's types.

use crate::trie::reduce::Modulus;

/// Everything that tells one entry of a tail from another.
#[derive(Clone, Copy, Debug, Eq)]
pub(crate) struct WholeKey<'a> {
    pub word: u128,
    pub minor: u64,
    pub key: &'a [u8],
    pub data: &'a [u8],
}

impl PartialEq for WholeKey<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        // Comparing empty slices would still call `memcmp`.
        let same = |a: &[u8], b: &[u8]| a.len() == b.len() && (a.is_empty() || a == b);
        (self.word, self.minor) == (other.word, other.minor)
            && same(self.key, other.key)
            && same(self.data, other.data)
    }
}

impl WholeKey<'_> {
    /// Reduces one integer made of `prefix` and all the fields, which no other key shares.
    #[inline(always)]
    pub(super) fn residue(self, prefix: u64, modulus: Modulus) -> u64 {
        let high_word = (self.word >> 64) as u64;
        let has_bytes = self.key.len() | self.data.len() != 0;
        let mut upper = 0;
        if has_bytes || prefix != 0 {
            upper = modulus.append_bytes(modulus.append_bytes(prefix, self.data), self.key);
        }
        if upper | self.minor | high_word != 0 {
            upper = modulus.append(modulus.append(upper, self.minor), high_word);
        }
        modulus.append_scaled(upper, self.word as u64)
    }
}
