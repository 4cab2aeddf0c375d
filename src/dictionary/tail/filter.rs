//! Spares nearly every lookup the tail, at the cost of one load and no lock.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rotrie_format::filter::Digest;

use crate::base::cpu::prefetch;

const SMALL_CELLS: usize = 32;
const LARGE_CELLS: usize = 256;
/// The keys at which the large cells take over.
pub(super) const SMALL_KEYS: u32 = 192;

/// A Bloom filter that grows once, so that a small tail takes little memory. A reader needs only
/// the bits of commits that were published to it, so the accesses to cells order nothing.
pub(super) struct Filter {
    large: OnceLock<Box<[AtomicU64; LARGE_CELLS]>>,
    small: [AtomicU64; SMALL_CELLS],
}

/// Only one thread inserts at a time.
#[inline(always)]
fn set(cell: &AtomicU64, digest: Digest) {
    cell.store(cell.load(Relaxed) | digest.bits(), Relaxed);
}

impl Filter {
    pub fn new() -> Self {
        Self { large: OnceLock::new(), small: [const { AtomicU64::new(0) }; SMALL_CELLS] }
    }

    #[inline(always)]
    fn cell(&self, digest: Digest) -> &AtomicU64 {
        match self.large.get() {
            Some(large) => &large[digest.cell(LARGE_CELLS)],
            None => &self.small[digest.cell(SMALL_CELLS)],
        }
    }

    #[inline]
    pub fn insert(&self, digest: Digest) {
        set(self.cell(digest), digest);
    }

    /// Moves to the large cells, given every key so far.
    #[cold]
    pub fn grow(&self, keys: impl Iterator<Item = Digest>) {
        let large = Box::new([const { AtomicU64::new(0) }; LARGE_CELLS]);
        keys.for_each(|digest| set(&large[digest.cell(LARGE_CELLS)], digest));
        self.large.get_or_init(|| large);
    }

    #[inline(always)]
    pub fn may_hold(&self, digest: Digest) -> bool {
        self.cell(digest).load(Relaxed) & digest.bits() == digest.bits()
    }

    #[inline(always)]
    pub fn prefetch(&self, digest: Digest) {
        prefetch(self.cell(digest));
    }

    /// On the heap.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.large.get().map_or(0, |large| size_of_val(&**large))
    }
}
