//! The in-memory half of §6.2's solution to the many-sets problem: a skeleton for each tail, random
//! bits shared by category and group, and one backyard for whatever a skeleton cannot hold.

mod backyard;
mod skeleton;
#[cfg(test)]
mod tests;
mod whole_key;

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use rotrie_format::body::FANOUT;

use self::backyard::Backyard;
pub(crate) use self::skeleton::Skeleton;
pub(crate) use self::whole_key::WholeKey;
use crate::trie::bits::Purpose;
use crate::trie::budget::Families;
use crate::trie::{RandomBits, SeededBits};

/// Which of the paper's two succinct dictionaries (§6) holds an index's recent updates.
///
/// Both give the same answers in about the same space. They differ in the backyard, which holds the few
/// keys that a skeleton cannot, and in how many skeletons share their random bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Construction {
    /// The least chance of a slow operation: the backyard is an amplified rotated trie.
    #[default]
    Amplified,
    /// The fewest random bits: the backyard is a budget rotated trie.
    Budget,
}

impl Construction {
    /// The paper's t_j = (log log n)² · log(1/p) / j, for n = 2^32.
    fn groups(self, category: u32) -> u32 {
        let log_inverse_failure: u32 = match self {
            // No seed of 256 bits can do better.
            Self::Amplified => 256,
            Self::Budget => 32,
        };
        (25 * log_inverse_failure).div_ceil(category)
    }
}

/// What the tails of one index share.
pub(crate) struct ManySets {
    seed: [u8; 32],
    construction: Construction,
    /// The skeletons built so far in each category.
    built: [AtomicU32; usize::BITS as usize],
    /// The distinct bits drawn for groups and for frozen bodies.
    bits_drawn: AtomicU64,
    frozen_families: OnceLock<Families>,
    backyard: OnceLock<Box<Backyard>>,
}

impl ManySets {
    pub(crate) fn new(seed: [u8; 32], construction: Construction) -> Arc<Self> {
        Arc::new(Self {
            seed,
            construction,
            built: std::array::from_fn(|_| AtomicU32::new(0)),
            bits_drawn: AtomicU64::new(0),
            frozen_families: OnceLock::new(),
            backyard: OnceLock::new(),
        })
    }

    pub(crate) fn backyard_entries(&self) -> usize {
        self.backyard.get().map_or(0, |backyard| backyard.len())
    }

    pub(crate) fn backyard_bytes(&self) -> usize {
        self.backyard.get().map_or(0, |backyard| backyard.bytes())
    }

    /// The distinct bits of the seed's expansion that have been drawn.
    pub(crate) fn random_bits(&self) -> u64 {
        let backyard = self.backyard.get().map_or(0, |backyard| backyard.random_bits());
        self.bits_drawn.load(Relaxed) + backyard
    }

    /// The rotations a < 16 and b < `group_bins` of a node of a frozen body, from §5's families.
    pub(crate) fn frozen_rotation(&self, node: u32, group_bins: u32) -> (u8, u32) {
        let families = self
            .frozen_families
            .get_or_init(|| Families::draw_widest(&mut self.stream(Purpose::FrozenBodies, true)));
        let (a, b) = families.rotation(node, FANOUT, group_bins);
        (a as u8, b)
    }

    fn backyard(&self) -> &Backyard {
        self.backyard.get_or_init(|| {
            let bits = SeededBits::stream(self.seed, Purpose::Backyard);
            Box::new(Backyard::new(bits, self.construction))
        })
    }

    /// The paper's R_{j,k} for a new skeleton. Those of a category have one size, so dealing them
    /// out in turn keeps its groups even.
    fn group_bits(&self, skeletal_size: usize) -> Stream<'_> {
        let category = skeletal_size.ilog2();
        let turn = self.built[category as usize].fetch_add(1, Relaxed);
        let group = turn % self.construction.groups(category);
        // The later skeletons of a group read just the bits that its first one did.
        self.stream(Purpose::Group { category, group }, turn == group)
    }

    fn stream(&self, purpose: Purpose, is_first_reader: bool) -> Stream<'_> {
        let tally = is_first_reader.then_some(&self.bits_drawn);
        Stream { bits: SeededBits::stream(self.seed, purpose), tally }
    }
}

/// Bits from the seed, which are counted only the first time that they are read.
struct Stream<'a> {
    bits: SeededBits,
    tally: Option<&'a AtomicU64>,
}

impl RandomBits for Stream<'_> {
    fn next_u64(&mut self) -> u64 {
        if let Some(tally) = self.tally {
            tally.fetch_add(u64::BITS.into(), Relaxed);
        }
        self.bits.next_u64()
    }
}
