//! The budget trie for long keys (Appendix).

use std::fmt;
use std::iter::FusedIterator;

use super::bits::Counted;
use super::budget::Budget;
use super::entries::Entries;
use super::reduce::Modulus;
use super::residues::{Residues, Twins};
use super::{RandomBits, SeededBits, TrieStats};

type Entry<V> = (Box<[u8]>, V);

/// The dynamic budget trie for large universes (Appendix): a map from byte strings.
///
/// A key is reduced modulo a product of two random primes, and a [`BudgetTrie`](super::BudgetTrie)
/// maps the residue to the whole key and its value. Keys that share a residue are kept side by
/// side, so answers are exact. An operation reads its key, and with high probability takes a
/// constant number of steps besides. The trie draws at most 1,344 random bits in its life.
///
/// ```
/// use rotrie::trie::WideTrie;
///
/// let mut lines: WideTrie<u32> = [("main.rs", 120), ("lib.rs", 45)].into_iter().collect();
/// assert_eq!(lines.insert("lib.rs", 46), Some(45));
/// assert_eq!(lines.get(b"lib.rs"), Some(46));
/// assert_eq!(lines.remove("main.rs"), Some(120));
/// ```
pub struct WideTrie<V, R: RandomBits = SeededBits> {
    modulus: Modulus,
    entries: Residues<Budget<R>, Entry<V>>,
    key_bytes: usize,
}

impl<V: Copy, R: RandomBits> WideTrie<V, R> {
    /// An empty trie that draws from `bits`. Finding its primes takes a few microseconds.
    pub fn new(bits: R) -> Self {
        let mut bits = Counted::new(bits);
        let modulus = Modulus::draw(&mut bits);
        Self { modulus, entries: Residues::new(Budget::continuing(bits)), key_bytes: 0 }
    }

    /// The number of keys, in constant time.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether there are no keys, in constant time.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The value of `key`. It reads the key once to reduce it, and once to compare it.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Option<V> {
        let key = key.as_ref();
        self.entries.get(self.modulus.residue(key), |held| *held.0 == *key).map(|held| held.1)
    }

    /// Whether `key` is present, at the cost of [`Self::get`].
    pub fn contains_key(&self, key: impl AsRef<[u8]>) -> bool {
        self.get(key).is_some()
    }

    /// Sets the value of `key`, and returns the one that it replaces. Beyond the cost of
    /// [`Self::get`], a new key is copied, and during a rebuild up to four others move.
    ///
    /// # Panics
    ///
    /// If the trie already holds 2^30 residues.
    pub fn insert(&mut self, key: impl AsRef<[u8]>, value: V) -> Option<V> {
        let key = key.as_ref();
        self.entries.upsert(
            self.modulus.residue(key),
            |held| *held.0 == *key,
            |held| std::mem::replace(&mut held.1, value),
            || {
                self.key_bytes += key.len();
                (key.into(), value)
            },
        )
    }

    /// Removes `key`, and returns its value. It costs no more than [`Self::insert`].
    pub fn remove(&mut self, key: impl AsRef<[u8]>) -> Option<V> {
        let key = key.as_ref();
        let (_, value) = self.entries.remove(self.modulus.residue(key), |held| *held.0 == *key)?;
        self.key_bytes -= key.len();
        Some(value)
    }

    /// The entries, in no particular order, in linear time.
    pub fn iter(&self) -> WideIter<'_, V> {
        WideIter { residues: self.entries.entries(), twins: [].iter(), remaining: self.len() }
    }

    /// The trie's size, shape and costs, in constant time. Its bytes include the keys.
    pub fn stats(&self) -> TrieStats {
        let stats = self.entries.stats();
        TrieStats { bytes: stats.bytes + self.key_bytes, ..stats }
    }

    /// How many bins hold 0, 1, 2, … balls, up to the fullest. Reads every bin.
    pub fn bin_loads(&self) -> Vec<usize> {
        self.entries.bin_loads()
    }
}

/// An empty trie, seeded by the operating system.
impl<V: Copy> Default for WideTrie<V> {
    fn default() -> Self {
        Self::new(SeededBits::default())
    }
}

impl<K: AsRef<[u8]>, V: Copy, R: RandomBits> Extend<(K, V)> for WideTrie<V, R> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        for (key, value) in entries {
            self.insert(key, value);
        }
    }
}

impl<K: AsRef<[u8]>, V: Copy> FromIterator<(K, V)> for WideTrie<V> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut trie = Self::default();
        trie.extend(entries);
        trie
    }
}

impl<'a, V: Copy, R: RandomBits> IntoIterator for &'a WideTrie<V, R> {
    type Item = (&'a [u8], V);
    type IntoIter = WideIter<'a, V>;

    fn into_iter(self) -> WideIter<'a, V> {
        self.iter()
    }
}

impl<V: Copy + fmt::Debug, R: RandomBits> fmt::Debug for WideTrie<V, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self).finish()
    }
}

/// The entries of a [`WideTrie`], in no particular order.
///
/// A whole pass takes linear time, and copies no key.
///
/// ```
/// use rotrie::trie::WideTrie;
///
/// let trie: WideTrie<u8> = [("one", 1)].into_iter().collect();
/// assert_eq!(trie.iter().collect::<Vec<_>>(), [(&b"one"[..], 1)]);
/// ```
#[must_use = "an iterator does nothing unless it is consumed"]
pub struct WideIter<'a, V> {
    residues: Entries<'a, Twins<Entry<V>>>,
    twins: std::slice::Iter<'a, Entry<V>>,
    remaining: usize,
}

impl<'a, V: Copy> Iterator for WideIter<'a, V> {
    type Item = (&'a [u8], V);

    fn next(&mut self) -> Option<Self::Item> {
        if self.twins.len() == 0 {
            self.twins = self.residues.next()?.1.iter();
        }
        self.remaining -= 1;
        self.twins.next().map(|(key, value)| (&**key, *value))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.remaining, Some(self.remaining))
    }
}

impl<V: Copy> ExactSizeIterator for WideIter<'_, V> {}

impl<V: Copy> FusedIterator for WideIter<'_, V> {}

impl<V> fmt::Debug for WideIter<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WideIter").field("remaining", &self.remaining).finish_non_exhaustive()
    }
}
