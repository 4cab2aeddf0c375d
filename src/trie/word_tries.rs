//! The public tries with `u64` keys: one dictionary over three designs.

use std::fmt;

use super::budget::Budget;
use super::dictionary::{Dictionary, IfAbsent};
use super::entries::Iter;
use super::rotated::{DEFAULT_EPSILON, Rotated};
use super::{RandomBits, SeededBits, TrieStats};

/// The rotated radix trie (§3): a hash table's guarantees with no hash function.
///
/// It is a radix trie whose fanout is the number of bins. Each node's array is rotated by a random
/// amount, and all are overlaid in one array of fusion nodes. Space is linear, an operation takes a
/// constant number of steps with probability 1 − 1/n^polylog n, and a node costs 32 random bits.
///
/// ```
/// use rotrie::trie::{RotatedTrie, SeededBits};
///
/// let mut trie = RotatedTrie::new(SeededBits::new([1; 32]));
/// assert_eq!(trie.insert(42, 7), None);
/// assert_eq!(trie.insert(42, 8), Some(7));
/// assert_eq!(trie.iter().collect::<Vec<_>>(), [(42, 8)]);
/// ```
pub struct RotatedTrie<V, R: RandomBits = SeededBits>(Dictionary<Rotated<R>, V>);

impl<V: Copy, R: RandomBits> RotatedTrie<V, R> {
    /// An empty trie that draws from `bits`, in constant time.
    pub fn new(bits: R) -> Self {
        Self(Dictionary::new(Rotated::plain(bits)))
    }
}

/// The amplified rotated trie (§4), which fails with probability O(1/n^(n^(1 − ε))).
///
/// Its fanout is only n^(ε/5), so that no one rotation decides much, and a ball whose bin is full
/// goes to a plain trie, Q. So an operation visits a constant number of nodes whatever the bits are,
/// and to fail is to use more than linear space. A node costs 32 random bits.
///
/// ```
/// use rotrie::trie::{AmplifiedTrie, SeededBits};
///
/// let mut trie = AmplifiedTrie::with_epsilon(SeededBits::default(), 0.5);
/// trie.extend([(1, 'a'), (2, 'b')]);
/// assert_eq!((trie.remove(1), trie.len()), (Some('a'), 1));
/// ```
pub struct AmplifiedTrie<V, R: RandomBits = SeededBits>(Dictionary<Rotated<R>, V>);

impl<V: Copy, R: RandomBits> AmplifiedTrie<V, R> {
    /// An empty trie with ε = 0.9 that draws from `bits`, in constant time.
    pub fn new(bits: R) -> Self {
        Self::with_epsilon(bits, DEFAULT_EPSILON)
    }

    /// An empty trie whose fanout is n^(ε/5), rounded up to a power of two and at least 16. A
    /// smaller ε makes failure less likely and a large trie deeper.
    ///
    /// # Panics
    ///
    /// Unless 0 < `epsilon` ≤ 1.
    pub fn with_epsilon(bits: R, epsilon: f64) -> Self {
        assert!(epsilon > 0.0 && epsilon <= 1.0, "epsilon must be in (0, 1], and is {epsilon}");
        Self(Dictionary::new(Rotated::amplified(bits, epsilon)))
    }
}

/// The budget rotated trie (§5), which draws at most 1,280 random bits in its life.
///
/// A subtree is a proxy until it has 32 keys, and only then a node. Rotations are not drawn but
/// computed from the node's number by two hash functions, the slow one a step at a time while the
/// proxy fills. Space is linear, and an operation takes a constant number of steps with probability
/// 1 − 1/poly n.
///
/// ```
/// use rotrie::trie::BudgetTrie;
///
/// let mut trie = BudgetTrie::default();
/// trie.extend((0..100_000).map(|key| (key, key as f32)));
/// assert_eq!(trie.get(99_999), Some(99_999.0));
/// assert!(trie.stats().random_bits <= 1280);
/// ```
pub struct BudgetTrie<V, R: RandomBits = SeededBits>(Dictionary<Budget<R>, V>);

impl<V: Copy, R: RandomBits> BudgetTrie<V, R> {
    /// An empty trie that draws from `bits`, in constant time.
    pub fn new(bits: R) -> Self {
        Self(Dictionary::new(Budget::new(bits)))
    }
}

macro_rules! map_interface {
    ($($Trie:ident),*) => {$(
        impl<V: Copy, R: RandomBits> $Trie<V, R> {
            /// The number of keys, in constant time.
            pub fn len(&self) -> usize {
                self.0.len()
            }

            /// Whether there are no keys, in constant time.
            pub fn is_empty(&self) -> bool {
                self.len() == 0
            }

            /// The value of `key`. It follows one path of at most 16 nodes, or two during a rebuild.
            pub fn get(&self, key: u64) -> Option<V> {
                self.0.read(key, |&value, _| Some(value))
            }

            /// Whether `key` is present, at the cost of [`Self::get`].
            pub fn contains_key(&self, key: u64) -> bool {
                self.get(key).is_some()
            }

            /// Sets the value of `key`, and returns the one that it replaces. It follows the same
            /// paths as [`Self::get`], and during a rebuild also moves up to four other keys.
            ///
            /// # Panics
            ///
            /// If the trie already holds 2^30 keys.
            pub fn insert(&mut self, key: u64, value: V) -> Option<V> {
                self.0.insert(key, value)
            }

            /// Removes `key`, and returns its value. It costs no more than [`Self::insert`], and
            /// leaves a tombstone until the next rebuild.
            pub fn remove(&mut self, key: u64) -> Option<V> {
                self.0.update(key, IfAbsent::Skip, |place, _| place.take())
            }

            /// The entries, in no particular order, in linear time.
            pub fn iter(&self) -> Iter<'_, V> {
                Iter(self.0.entries())
            }

            /// The trie's size, shape and costs, in constant time.
            pub fn stats(&self) -> TrieStats {
                self.0.stats()
            }

            /// How many bins hold 0, 1, 2, … balls, up to the fullest. Reads every bin.
            pub fn bin_loads(&self) -> Vec<usize> {
                self.0.bin_loads()
            }
        }

        /// An empty trie, seeded by the operating system.
        impl<V: Copy> Default for $Trie<V> {
            fn default() -> Self {
                Self::new(SeededBits::default())
            }
        }

        /// Faster than one insertion at a time, because the keys' cache misses overlap.
        impl<V: Copy, R: RandomBits> Extend<(u64, V)> for $Trie<V, R> {
            fn extend<I: IntoIterator<Item = (u64, V)>>(&mut self, entries: I) {
                self.0.extend(entries.into_iter());
            }
        }

        impl<V: Copy> FromIterator<(u64, V)> for $Trie<V> {
            fn from_iter<I: IntoIterator<Item = (u64, V)>>(entries: I) -> Self {
                let mut trie = Self::default();
                trie.extend(entries);
                trie
            }
        }

        impl<'a, V: Copy, R: RandomBits> IntoIterator for &'a $Trie<V, R> {
            type Item = (u64, V);
            type IntoIter = Iter<'a, V>;

            fn into_iter(self) -> Iter<'a, V> {
                self.iter()
            }
        }

        impl<V: Copy + fmt::Debug, R: RandomBits> fmt::Debug for $Trie<V, R> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_map().entries(self).finish()
            }
        }
    )*};
}

map_interface!(RotatedTrie, AmplifiedTrie, BudgetTrie);
