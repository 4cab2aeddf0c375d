//! Where random bits come from.

use std::fmt;

use rand_chacha::ChaCha20Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

/// The paper's stream of random bits (§2), read a word at a time.
///
/// Any stream gives right answers. The bounds on time and space need bits that whoever chooses the
/// keys cannot predict. A trie calls it from `new`, `insert` and `remove`, never from a lookup, and
/// counts on a call taking constant time.
///
/// ```
/// use rotrie::trie::{BudgetTrie, RandomBits};
///
/// struct Zeros;
/// impl RandomBits for Zeros {
///     fn next_u64(&mut self) -> u64 { 0 }
/// }
///
/// let mut trie = BudgetTrie::new(Zeros);
/// trie.insert(42, 'x');
/// assert_eq!(trie.get(42), Some('x'));
/// ```
pub trait RandomBits {
    /// The next 64 bits.
    fn next_u64(&mut self) -> u64;
}

impl<R: RandomBits + ?Sized> RandomBits for &mut R {
    fn next_u64(&mut self) -> u64 {
        (**self).next_u64()
    }
}

impl<R: RandomBits + ?Sized> RandomBits for Box<R> {
    fn next_u64(&mut self) -> u64 {
        (**self).next_u64()
    }
}

/// A 256-bit seed, expanded by ChaCha20. A word takes constant time, and nothing is on the heap.
///
/// ```
/// use rotrie::trie::{RandomBits, SeededBits};
///
/// assert_eq!(SeededBits::new([7; 32]).next_u64(), SeededBits::new([7; 32]).next_u64());
/// ```
#[derive(Clone)]
pub struct SeededBits(ChaCha20Rng);

impl SeededBits {
    /// The same seed always gives the same bits.
    #[must_use]
    pub fn new(seed: [u8; 32]) -> Self {
        Self(ChaCha20Rng::from_seed(seed))
    }

    /// The part of a seed's expansion that is set aside for one purpose.
    pub(crate) fn stream(seed: [u8; 32], purpose: Purpose) -> Self {
        let mut bits = Self::new(seed);
        bits.0.set_stream(match purpose {
            Purpose::ByteKeys => 1,
            Purpose::FrozenBodies => 2,
            Purpose::Backyard => 3,
            Purpose::Group { category, group } => u64::from(category + 1) << 32 | u64::from(group),
        });
        bits
    }
}

/// Takes a seed from the operating system, and panics if it has none to give.
impl Default for SeededBits {
    fn default() -> Self {
        let mut seed = [0; 32];
        getrandom::fill(&mut seed).expect("the operating system gave no random seed");
        Self::new(seed)
    }
}

impl RandomBits for SeededBits {
    fn next_u64(&mut self) -> u64 {
        self.0.next_u64()
    }
}

impl fmt::Debug for SeededBits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SeededBits").finish_non_exhaustive()
    }
}

/// The users of an index's seed, which must not see each other's bits.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    ByteKeys,
    FrozenBodies,
    Backyard,
    Group { category: u32, group: u32 },
}

/// A stream that knows how much of it has been read.
pub(crate) struct Counted<R> {
    source: R,
    bits_drawn: u64,
}

impl<R> Counted<R> {
    pub(crate) fn new(source: R) -> Self {
        Self { source, bits_drawn: 0 }
    }

    pub(crate) fn bits_drawn(&self) -> u64 {
        self.bits_drawn
    }
}

impl<R: RandomBits> RandomBits for Counted<R> {
    fn next_u64(&mut self) -> u64 {
        self.bits_drawn += 64;
        self.source.next_u64()
    }
}
