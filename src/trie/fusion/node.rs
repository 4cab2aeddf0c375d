//! The public face of a fusion node.

use std::fmt;

use super::sketched::{CAPACITY, Sketched};

/// Pătraşcu and Thorup's dynamic fusion node: an ordered map of up to eight words.
///
/// It keeps a sketch of each key's branching bits, and compares all the sketches at once. Every
/// operation is a fixed number of word operations, with no loop over the keys. It draws no random
/// bits and uses no heap.
///
/// ```
/// use rotrie::trie::FusionNode;
///
/// let mut node = FusionNode::new();
/// node.insert(u64::MAX, "last")?;
/// node.insert(10, "first")?;
/// assert_eq!(node.get(10), Some("first"));
/// assert_eq!(node.rank(11), 1);
/// assert_eq!(node.select(1), Some((u64::MAX, "last")));
/// assert_eq!(node.remove(10), Some("first"));
/// # Ok::<(), rotrie::trie::NodeFull>(())
/// ```
#[derive(Clone)]
pub struct FusionNode<V>(Sketched<u64, Option<V>>);

/// A new key was offered to a [`FusionNode`] that is full.
///
/// ```
/// use rotrie::trie::FusionNode;
///
/// let mut node: FusionNode<()> = (0..8).map(|key| (key, ())).collect();
/// assert!(node.insert(7, ()).is_ok());
/// assert_eq!(node.insert(8, ()).unwrap_err().to_string(), "a fusion node holds at most 8 keys");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a fusion node holds at most {CAPACITY} keys")]
#[non_exhaustive]
pub struct NodeFull;

impl<V: Copy> FusionNode<V> {
    /// The most keys that a node holds.
    pub const CAPACITY: usize = CAPACITY;

    /// An empty node.
    #[must_use]
    pub fn new() -> Self {
        Self(Sketched::default())
    }

    /// The number of keys.
    #[must_use]
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are no keys.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The value of `key`.
    #[must_use]
    pub fn get(&self, key: u64) -> Option<V> {
        self.0.get(key).flatten()
    }

    /// Sets the value of `key`, and returns the one that it replaces.
    ///
    /// # Errors
    ///
    /// [`NodeFull`] if the key is new and there is no room. The node is unchanged.
    pub fn insert(&mut self, key: u64, value: V) -> Result<Option<V>, NodeFull> {
        if let Some(held) = self.0.get_mut(key) {
            return Ok(held.replace(value));
        }
        if self.0.is_full() {
            return Err(NodeFull);
        }
        self.0.insert(key, Some(value));
        Ok(None)
    }

    /// Removes `key`, and returns its value.
    pub fn remove(&mut self, key: u64) -> Option<V> {
        self.0.remove(key).flatten()
    }

    /// The number of keys less than `key`, which need not be present.
    #[must_use]
    pub fn rank(&self, key: u64) -> usize {
        let (Ok(rank) | Err(rank)) = self.0.search(key);
        rank
    }

    /// The entry that has `rank` smaller keys.
    #[must_use]
    pub fn select(&self, rank: usize) -> Option<(u64, V)> {
        let (key, value) = (rank < self.len()).then(|| self.0.select(rank))?;
        Some((key, value?))
    }

    /// The entries in key order, each by one [`Self::select`].
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (u64, V)> {
        (0..self.len()).filter_map(|rank| self.select(rank))
    }
}

impl<V: Copy> Default for FusionNode<V> {
    fn default() -> Self {
        Self::new()
    }
}

/// Panics at a ninth distinct key; [`FusionNode::insert`] returns an error instead.
impl<V: Copy> Extend<(u64, V)> for FusionNode<V> {
    fn extend<I: IntoIterator<Item = (u64, V)>>(&mut self, entries: I) {
        for (key, value) in entries {
            self.insert(key, value).unwrap_or_else(|full| panic!("{full}"));
        }
    }
}

/// Panics at a ninth distinct key.
impl<V: Copy> FromIterator<(u64, V)> for FusionNode<V> {
    fn from_iter<I: IntoIterator<Item = (u64, V)>>(entries: I) -> Self {
        let mut node = Self::new();
        node.extend(entries);
        node
    }
}

impl<V: Copy + fmt::Debug> fmt::Debug for FusionNode<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}
