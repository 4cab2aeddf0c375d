//! The dictionaries of W. Kuszmaul's *A Hash Table Without Hash Functions, and How to Get the Most
//! Out of Your Random Bits*, in memory. The index runs this same code.
//!
//! | Type | Paper | Keys | Random bits | Chance that an operation is slow |
//! |---|---|---|---|---|
//! | [`FusionNode`] | §3 | up to 8 words | none | 0 |
//! | [`RotatedTrie`] | §3 | `u64` | O(n log n) | 1 / n^polylog n |
//! | [`AmplifiedTrie`] | §4 | `u64` | O(n log n) | 1 / n^(n^(1 − ε)) |
//! | [`BudgetTrie`] | §5 | `u64` | O(log n log log n) | 1 / poly n |
//! | [`WideTrie`] | Appendix | bytes | O(log n log log n) | 1 / poly n |
//!
//! The last two columns are the paper's, for truly random bits and large n; `docs/theory.md` says
//! what holds here. Every trie is made in constant time, and grows and shrinks a few keys at a
//! time, so no operation waits for a table to be allocated, zeroed, copied or freed. Answers are
//! right for any [`RandomBits`]: bad bits cost only time or space.
//!
//! ```
//! use rotrie::trie::BudgetTrie;
//!
//! let mut squares: BudgetTrie<u64> = (0..1000).map(|n| (n, n * n)).collect();
//! assert_eq!(squares.remove(12), Some(144));
//! assert_eq!((squares.get(12), squares.get(13)), (None, Some(169)));
//! assert!(squares.stats().random_bits <= 1280);
//! ```

// As a layer it uses only `base`, and does no I/O. Start at `dictionary`; `frozen` is the form in
// which the index stores its rows.

mod ball;
mod bins;
pub(crate) mod bits;
pub(crate) mod budget;
mod design;
mod dictionary;
mod entries;
pub(crate) mod frozen;
mod fusion;
pub(crate) mod meter;
pub(crate) mod pages;
pub(crate) mod phases;
pub(crate) mod reduce;
pub(crate) mod residues;
pub(crate) mod rotated;
mod stats;
mod wide;
mod word_tries;

pub use bins::BIN_CAPACITY;
pub use bits::{RandomBits, SeededBits};
pub use entries::Iter;
pub use fusion::{FusionNode, NodeFull};
pub use stats::TrieStats;
pub use wide::{WideIter, WideTrie};
pub use word_tries::{AmplifiedTrie, BudgetTrie, RotatedTrie};
