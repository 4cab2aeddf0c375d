//! A phase's storage array, and iteration over it.

use std::fmt;
use std::iter::FusedIterator;

use super::pages::Arena;

/// A key and its value, or a tombstone.
pub(super) type Storage<V> = Arena<(u64, Option<V>), 64>;

/// The live entries of both phases.
pub(crate) struct Entries<'a, V> {
    storage: &'a Storage<V>,
    slot: u32,
    then: Option<&'a Storage<V>>,
    remaining: usize,
}

impl<'a, V> Entries<'a, V> {
    /// `len` is the number of live entries in the two arrays.
    pub(super) fn new(storage: &'a Storage<V>, then: Option<&'a Storage<V>>, len: usize) -> Self {
        Self { storage, slot: 0, then, remaining: len }
    }
}

impl<'a, V> Iterator for Entries<'a, V> {
    type Item = (u64, &'a V);

    fn next(&mut self) -> Option<Self::Item> {
        self.remaining = self.remaining.checked_sub(1)?;
        loop {
            if self.slot == self.storage.len() {
                (self.storage, self.slot) = (self.then.take()?, 0);
            }
            let (key, value) = &self.storage[self.slot];
            self.slot += 1;
            if let Some(value) = value {
                return Some((*key, value));
            }
        }
    }
}

/// The entries of a trie with `u64` keys, in no particular order.
///
/// A whole pass takes linear time. One call to `next` may step over many tombstones.
///
/// ```
/// use rotrie::trie::RotatedTrie;
///
/// let trie: RotatedTrie<u32> = [(1, 10), (2, 20)].into_iter().collect();
/// assert_eq!(trie.iter().len(), 2);
/// assert_eq!(trie.iter().map(|(_, value)| value).sum::<u32>(), 30);
/// ```
#[must_use = "an iterator does nothing unless it is consumed"]
pub struct Iter<'a, V>(pub(super) Entries<'a, V>);

impl<V: Copy> Iterator for Iter<'_, V> {
    type Item = (u64, V);

    fn next(&mut self) -> Option<(u64, V)> {
        self.0.next().map(|(key, &value)| (key, value))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.0.remaining, Some(self.0.remaining))
    }
}

impl<V: Copy> ExactSizeIterator for Iter<'_, V> {}

impl<V: Copy> FusedIterator for Iter<'_, V> {}

impl<V> fmt::Debug for Iter<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").field("remaining", &self.0.remaining).finish_non_exhaustive()
    }
}
