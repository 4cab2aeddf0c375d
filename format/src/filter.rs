//! The Bloom filter of a run or a tail: three bits of one 64-bit cell for each key.

use crate::bits::Word;
use crate::{Row, Schema};

/// A run's filter has a cell for this many rows, and lets about one absent key in 80 pass.
pub const ROWS_PER_CELL: usize = 4;

#[inline(always)]
fn mix(bits: u64) -> u64 {
    let product = u128::from(bits) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

/// What a filter knows a key by.
#[derive(Clone, Copy, Debug)]
pub struct Digest(u64);

impl Digest {
    /// That of a key that its word identifies.
    #[inline(always)]
    #[must_use]
    pub fn of_word<W: Word>(word: W) -> Self {
        Self(mix(word.low() ^ mix((word.widen() >> 64) as u64)))
    }

    /// That of any row's key. Byte keys that are in order often share their word.
    #[inline(always)]
    #[must_use]
    pub fn of<W: Word>(row: Row<'_, W>, schema: Schema) -> Self {
        let mut digest = Self::of_word(row.word).0;
        if row.bytes.len() > 8 {
            for chunk in row.split(schema).0.chunks(8).skip(1) {
                digest = mix(digest ^ Row::word_of_ordered(chunk));
            }
        }
        Self(digest)
    }

    /// Which of `cells` has the key's bits.
    #[inline(always)]
    #[must_use]
    pub fn cell(self, cells: usize) -> usize {
        // Evenly spaced keys would otherwise meet in the same few cells and bits.
        (((mix(self.0) >> 32) * cells as u64) >> 32) as usize
    }

    /// The key's bits.
    #[inline(always)]
    #[must_use]
    pub fn bits(self) -> u64 {
        let bit = |shift: u32| 1 << (mix(self.0) >> shift & 63);
        bit(0) | bit(6) | bit(12)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_absent_keys_pass_whatever_their_spacing() {
        for shift in [0, 1, 12, 32, 48, 64, 100] {
            let (digest, mut cells) = (|key: u128| Digest::of_word(key << shift), [0_u64; 256]);
            for present in (0..(256 * ROWS_PER_CELL) as u128).map(|key| digest(key * 2)) {
                cells[present.cell(256)] |= present.bits();
            }
            let passes = |absent: &Digest| cells[absent.cell(256)] & absent.bits() == absent.bits();
            let passed = (0..10_000).map(|key| digest(key * 2 + 1)).filter(passes).count();
            assert!(passed < 200, "{passed} of 10,000 pass, with keys 2^{shift} apart");
        }
    }
}
