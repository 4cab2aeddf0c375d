//! The one array of bins in which all the nodes of a trie are overlaid (§3).

use super::TrieStats;
use super::ball::Ball;
use super::fusion::{Forest, Tree};
use super::meter::Steps;
use super::pages::{LazyArray, Paged, fetched};

/// The paper's ℓ for bins: the balls that a bin holds in at most three levels of fusion nodes.
///
/// It is a tuning constant, so a later version may change its value.
///
/// ```
/// use rotrie::trie::{BIN_CAPACITY, RotatedTrie};
///
/// let trie: RotatedTrie<()> = (0..1000).map(|key| (key, ())).collect();
/// assert!(trie.stats().max_bin_load <= BIN_CAPACITY);
/// ```
pub const BIN_CAPACITY: usize = 64;

/// Maps a source node to its ball. A node sends at most one ball to a bin.
#[derive(Clone, Default)]
#[repr(align(64))]
struct Bin(Tree<u32, Ball>);

const _: () = assert!(size_of::<Bin>() == 128, "keys in one cache line, balls in the next");

/// Where a ball is kept.
#[derive(Clone, Copy)]
pub(crate) struct Seat {
    pub(crate) bin: usize,
    pub(crate) source: u32,
}

pub(crate) struct Bins {
    bins: LazyArray<Bin, 64>,
    forest: Forest<u32, Ball>,
    balls: usize,
    overflow_balls: usize,
    max_load: usize,
}

impl Bins {
    pub(crate) fn new(bins: usize, most_balls: usize) -> Self {
        Self {
            bins: LazyArray::new(bins),
            forest: Forest::new(most_balls),
            balls: 0,
            overflow_balls: 0,
            max_load: 0,
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.bins.len()
    }

    #[inline]
    fn load(&self, bin: usize) -> usize {
        self.bins.get(bin).map_or(0, |bin| bin.0.len())
    }

    #[inline]
    pub(crate) fn is_full(&self, bin: usize) -> bool {
        self.load(bin) >= BIN_CAPACITY
    }

    /// The null ball if the seat is empty.
    #[inline(always)]
    pub(crate) fn get(&self, seat: Seat, steps: &mut Steps) -> Ball {
        let Some(bin) = self.bins.get(seat.bin) else {
            steps.add(1);
            return Ball::default();
        };
        self.forest.get(&fetched(bin).0, seat.source, steps).unwrap_or_default()
    }

    #[inline]
    pub(crate) fn prefetch(&self, bin: usize) {
        self.bins.get(bin).map(fetched);
    }

    pub(crate) fn get_mut(&mut self, seat: Seat, steps: &mut Steps) -> Option<&mut Ball> {
        self.forest.get_mut(&mut self.bins.get_mut(seat.bin).0, seat.source, steps)
    }

    /// The seat must be empty. A full bin takes the ball too, and gets slower.
    pub(crate) fn add(&mut self, seat: Seat, ball: Ball, steps: &mut Steps) {
        let tree = &mut self.bins.get_mut(seat.bin).0;
        self.forest.insert(tree, seat.source, ball, steps);
        self.balls += 1;
        self.overflow_balls += usize::from(tree.len() > BIN_CAPACITY);
        self.max_load = self.max_load.max(tree.len());
    }

    pub(crate) fn stats(&self) -> TrieStats {
        TrieStats {
            bins: self.len(),
            balls: self.balls,
            max_bin_load: self.max_load,
            overflow_balls: self.overflow_balls,
            ..TrieStats::default()
        }
    }

    /// How many bins have each load.
    pub(crate) fn histogram(&self) -> Vec<usize> {
        let mut bins_by_load = vec![0; self.max_load + 1];
        for bin in 0..self.len() {
            bins_by_load[self.load(bin)] += 1;
        }
        bins_by_load
    }
}

impl Paged for Bins {
    fn bytes(&self) -> usize {
        self.bins.bytes() + self.forest.bytes()
    }

    fn free_page(&mut self, steps: &mut Steps) -> bool {
        self.forest.free_page(steps) || self.bins.free_page(steps)
    }
}
