//! §5's two hash families, which turn a node's number s into its rotations a and b.
//!
//! a = g(s), where g is a random polynomial of degree k − 1 modulo 2^61 − 1, and so k-independent.
//!
//! b = h(s), where h has the gradually increasing independence of Celis, Reingold, Segev and Wieder
//! (*Balls and Bins: Smaller Hash Families and Faster Evaluation*, 2011). Its output is cut into
//! levels, each a quarter of the bits that remain, and each level has its own function. That
//! function reads a small-bias sequence, any Θ(log n) bits of which are almost uniform: so the
//! fewer bits a level gives a node, the more nodes are almost independent, from a seed of the same
//! size. The sequence is Alon, Goldreich, Håstad and Peralta's: for a seed (x, y) in GF(2^64), bit
//! j is the inner product of x^j and y. Node s reads from bit 8s.

use crate::base::cpu::carryless_multiply;
use crate::trie::RandomBits;

/// The paper's k.
const INDEPENDENCE: usize = 8;
const MERSENNE_PRIME: u64 = (1 << 61) - 1;

/// The last level takes all the bits that remain once they are this few, Θ(log log n).
const LAST_LEVEL_BITS: u32 = 6;
const MAX_LEVELS: usize = 6;
pub(super) const MAX_B_BITS: u32 = 22;

/// A step takes one byte of the node's number through one level.
pub(super) const MOST_EVALUATION_STEPS: usize = MAX_LEVELS * size_of::<u32>();

/// The bits that each level gives to a `b_bits`-bit output.
fn level_widths(b_bits: u32) -> impl Iterator<Item = u32> {
    let mut remaining = b_bits;
    std::iter::from_fn(move || {
        let width = if remaining <= LAST_LEVEL_BITS { remaining } else { remaining / 4 };
        remaining -= width;
        (width > 0).then_some(width)
    })
}

/// Multiplies in GF(2^64), modulo x^64 + x^4 + x^3 + x + 1.
fn multiply(a: u64, b: u64) -> u64 {
    let fold = |high: u128| high ^ high << 1 ^ high << 3 ^ high << 4;
    let product = carryless_multiply(a, b);
    let folded = fold(product >> 64);
    (product ^ folded ^ fold(folded >> 64)) as u64
}

fn significant_bytes(node: u32) -> usize {
    (node | 1).ilog2() as usize / 8 + 1
}

#[derive(Clone, Copy, Default)]
struct SmallBias {
    x: u64,
    y: u64,
}

/// One function from each family: 512 random bits for g, and 128 for each level of h.
#[derive(Clone)]
pub(crate) struct Families {
    coefficients: [u64; INDEPENDENCE],
    levels: [SmallBias; MAX_LEVELS],
    levels_drawn: usize,
}

/// h(s), part of the way through.
#[derive(Clone, Copy, Default)]
pub(crate) struct Evaluation {
    /// This level's x, raised to the bytes of s that have been read.
    power: u64,
    /// The output of the levels that are done.
    pub(super) b: u32,
}

impl Families {
    /// Functions for a b of `b_bits` bits.
    pub(crate) fn draw(bits: &mut impl RandomBits, b_bits: u32) -> Self {
        let coefficients = std::array::from_fn(|_| bits.next_u64() % MERSENNE_PRIME);
        let mut families = Self { coefficients, levels: Default::default(), levels_drawn: 0 };
        families.extend(bits, b_bits);
        families
    }

    /// Functions that [`Self::rotation`] can use for any number of bins.
    pub(crate) fn draw_widest(bits: &mut impl RandomBits) -> Self {
        Self::draw(bits, MAX_B_BITS)
    }

    /// Draws the levels that a b of `b_bits` bits needs and that are not yet drawn.
    pub(super) fn extend(&mut self, bits: &mut impl RandomBits, b_bits: u32) {
        while self.levels_drawn < level_widths(b_bits).count() {
            self.levels[self.levels_drawn] = SmallBias { x: bits.next_u64(), y: bits.next_u64() };
            self.levels_drawn += 1;
        }
    }

    /// g(node), below `fanout`.
    pub(super) fn a(&self, node: u32, fanout: usize) -> u32 {
        let value = self.coefficients.iter().fold(0, |sum, &coefficient| {
            let next = u128::from(sum) * u128::from(node) + u128::from(coefficient);
            ((next as u64 & MERSENNE_PRIME) + (next >> 61) as u64) % MERSENNE_PRIME
        });
        (value % fanout as u64) as u32
    }

    /// The calls to [`Self::step`] that h(node) takes.
    pub(super) fn evaluation_steps(node: u32, b_bits: u32) -> usize {
        level_widths(b_bits).count() * significant_bytes(node)
    }

    /// Does step number `step` of h(node), in at most 25 field multiplications.
    pub(super) fn step(&self, node: u32, b_bits: u32, step: usize, state: &mut Evaluation) {
        let bytes = significant_bytes(node);
        let (level, bytes_read) = (step / bytes, step % bytes);
        let SmallBias { x, y } = self.levels[level];
        let byte = node.to_le_bytes()[bytes - 1 - bytes_read];
        let mut power = if bytes_read == 0 { 1 } else { state.power };
        for bit in (0..8).rev() {
            power = multiply(power, power);
            if byte >> bit & 1 == 1 {
                power = multiply(power, x);
            }
        }
        state.power = power;
        if bytes_read + 1 == bytes {
            // Three squarings make x^s into x^8s.
            power = (0..3).fold(power, |power, _| multiply(power, power));
            for _ in 0..level_widths(b_bits).nth(level).unwrap_or(0) {
                state.b = state.b << 1 | (power & y).count_ones() & 1;
                power = multiply(power, x);
            }
        }
    }

    /// Both rotations at once, for any number of bins in a group.
    pub(crate) fn rotation(&self, node: u32, fanout: usize, group_bins: u32) -> (u32, u32) {
        // Three spare bits keep the bins' chances within an eighth of each other.
        let b_bits = (group_bins.max(1).ilog2() + 4).min(MAX_B_BITS);
        let steps = Self::evaluation_steps(node, b_bits);
        let mut state = Evaluation::default();
        for step in 0..steps {
            self.step(node, b_bits, step, &mut state);
        }
        crate::base::steps::count(steps + 1);
        (self.a(node, fanout), ((u64::from(state.b) * u64::from(group_bins)) >> b_bits) as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trie::SeededBits;

    #[test]
    fn levels_cover_every_width_and_narrow_until_the_last() {
        for b_bits in 0..=MAX_B_BITS {
            let widths: Vec<u32> = level_widths(b_bits).collect();
            assert_eq!(widths.iter().sum::<u32>(), b_bits);
            assert!(widths.len() <= MAX_LEVELS && widths.iter().all(|&width| width <= 8));
            assert!(widths.iter().rev().skip(1).is_sorted());
        }
        assert_eq!(level_widths(20).collect::<Vec<_>>(), [5, 3, 3, 2, 1, 6]);
    }

    #[test]
    fn multiplication_is_that_of_the_field_of_2_to_the_64_elements() {
        assert_eq!(multiply(1 << 63, 2), 0b1_1011);
        let square = |a, times| (0..times).fold(a, |a, _| multiply(a, a));
        let a = SeededBits::new([1; 32]).next_u64();
        assert_eq!(square(a, 64), a);
        assert_ne!(square(a, 32), a);
    }

    #[test]
    fn stepwise_evaluation_reads_the_small_bias_sequences() {
        let families = Families::draw_widest(&mut SeededBits::new([2; 32]));
        for (node, b_bits) in [(0, 3), (1, 22), (255, 9), (256, 14), (66_000, 20)] {
            let mut expected = 0;
            for (width, SmallBias { x, y }) in level_widths(b_bits).zip(families.levels) {
                let powers = std::iter::successors(Some(1), |&power| Some(multiply(power, x)));
                for power in powers.skip(8 * node as usize).take(width as usize) {
                    expected = expected << 1 | ((power & y).count_ones() % 2);
                }
            }
            let mut state = Evaluation::default();
            for step in 0..Families::evaluation_steps(node, b_bits) {
                families.step(node, b_bits, step, &mut state);
            }
            assert_eq!(state.b, expected, "node {node}");
        }
    }

    #[test]
    fn rotations_are_in_range_and_balanced() {
        let families = Families::draw_widest(&mut SeededBits::new([3; 32]));
        for group_bins in [1, 3, 100] {
            let mut loads = vec![0; 16 * group_bins as usize];
            for node in 0..100 * loads.len() as u32 {
                let (a, b) = families.rotation(node, 16, group_bins);
                assert!(a < 16 && b < group_bins);
                loads[(a * group_bins + b) as usize] += 1;
            }
            assert!(loads.iter().all(|load| (50..160).contains(load)), "{loads:?}");
        }
    }
}
