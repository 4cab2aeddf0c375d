//! Spares nearly every lookup the tail, at the cost of one load and no lock.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rotrie_format::bits::Word;

use crate::base::cpu::prefetch;

const BLOCKS: usize = 256;

/// A Bloom filter with three bits of one block for each word. A reader needs only the bits of
/// commits that were published to it, so the accesses order nothing.
pub(super) struct Filter([AtomicU64; BLOCKS]);

impl Filter {
    pub fn new() -> Self {
        Self([const { AtomicU64::new(0) }; BLOCKS])
    }

    #[inline(always)]
    fn place<W: Word>(&self, word: W) -> (&AtomicU64, u64) {
        let folded = word.low() ^ (word.widen() >> 64) as u64;
        let mixed = folded.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let bit = |shift: u32| 1_u64 << (mixed >> shift & 63);
        (&self.0[(mixed >> 56) as usize % BLOCKS], bit(50) | bit(44) | bit(38))
    }

    /// Only one thread inserts at a time.
    #[inline]
    pub fn insert<W: Word>(&self, word: W) {
        let (block, bits) = self.place(word);
        block.store(block.load(Relaxed) | bits, Relaxed);
    }

    #[inline(always)]
    pub fn may_hold<W: Word>(&self, word: W) -> bool {
        let (block, bits) = self.place(word);
        block.load(Relaxed) & bits == bits
    }

    #[inline(always)]
    pub fn prefetch<W: Word>(&self, word: W) {
        prefetch(self.place(word).0);
    }
}
