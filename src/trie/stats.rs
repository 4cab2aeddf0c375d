//! What a trie reports about itself.

/// A trie's size, shape and costs. During a rebuild, the shape is that of the new table.
///
/// The figures are kept as the trie changes, so reading them takes constant time.
///
/// ```
/// use rotrie::trie::AmplifiedTrie;
///
/// let trie: AmplifiedTrie<()> = (0..8000).map(|key| (key, ())).collect();
/// let stats = trie.stats();
/// assert!(stats.balls >= 8000 && stats.overflow_balls == 0);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TrieStats {
    /// Bits read from the [`RandomBits`](super::RandomBits) since the trie was made.
    pub random_bits: u64,
    /// Bytes on the heap, for both tables during a rebuild.
    pub bytes: usize,
    /// The most steps that one lookup, insertion or removal has taken, rebuilding included.
    ///
    /// A step is a fixed number of word operations: searching or changing one fusion node, one
    /// level of the overflow trie, one stored entry, one piece of a hash function, or freeing one
    /// page. A step may also make one page, of at most 256 items.
    pub most_steps: usize,
    /// Rebuilds begun, whether to grow, to shrink or to drop tombstones.
    pub rebuilds: u64,
    /// The keys, removed ones included, that end the current phase.
    pub capacity: usize,
    /// The children that a node may have.
    pub fanout: usize,
    /// Internal nodes, the root included.
    pub nodes: usize,
    /// The length of the array in which the nodes are overlaid.
    pub bins: usize,
    /// Pointers from a node to a child that were sent to a bin.
    pub balls: usize,
    /// The balls in the fullest bin.
    pub max_bin_load: usize,
    /// Balls that found [`BIN_CAPACITY`](super::BIN_CAPACITY) others in their bin. An amplified
    /// trie keeps them in its overflow trie. In the others they make the bin slower.
    pub overflow_balls: usize,
}
