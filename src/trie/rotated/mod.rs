//! The rotated trie (§3), and the amplified one (§4), which differs in its fanout and in Q.

mod overflow;
mod rotations;
mod table;

use self::rotations::Rotations;
use self::table::RotatedTable;
use super::RandomBits;
use super::ball::Digits;
use super::design::Design;
use super::meter::Steps;

/// A table has a bin for every this many keys of its capacity.
const KEYS_PER_BIN: usize = 4;

/// Keys come in pairs at worst, each pair at the end of its own chain of at most 16 nodes.
const MOST_NODES_PER_KEY: usize = 8;

/// The ε of an amplified trie whose user chose none.
pub(crate) const DEFAULT_EPSILON: f64 = 0.9;

pub(crate) struct Rotated<R> {
    rotations: Rotations<R>,
    /// The δ of an amplified trie.
    delta: Option<f64>,
}

impl<R: RandomBits> Rotated<R> {
    pub(crate) fn plain(bits: R) -> Self {
        Self { rotations: Rotations::new(bits), delta: None }
    }

    pub(crate) fn amplified(bits: R, epsilon: f64) -> Self {
        Self { rotations: Rotations::new(bits), delta: Some(epsilon / 5.0) }
    }
}

impl<R: RandomBits> Design for Rotated<R> {
    type Table = RotatedTable;

    fn table(&mut self, capacity: usize) -> RotatedTable {
        let bins = capacity / KEYS_PER_BIN;
        let digit_bits = match self.delta {
            None => bins.ilog2(),
            Some(delta) => (delta * f64::from(capacity.ilog2())).ceil() as u32,
        };
        let most_balls = capacity.saturating_mul(MOST_NODES_PER_KEY + 1);
        let digit_bits = digit_bits.max(Digits::MIN_BITS);
        RotatedTable::new(bins, digit_bits, most_balls, self.delta.is_some(), self.rotations.get(0))
    }

    #[inline]
    fn insert(
        &mut self,
        table: &mut RotatedTable,
        key: u64,
        slot: u32,
        key_at: impl Fn(u32) -> u64,
        steps: &mut Steps,
    ) -> Option<u32> {
        table.insert(key, slot, key_at, |node| self.rotations.get(node), steps)
    }

    #[inline]
    fn forget_bits(&mut self, capacity: usize, steps: &mut Steps) {
        self.rotations.shrink_towards(capacity.saturating_mul(2 * MOST_NODES_PER_KEY), steps);
    }

    fn bits_drawn(&self) -> u64 {
        self.rotations.bits_drawn()
    }

    fn bytes(&self) -> usize {
        self.rotations.bytes()
    }
}
