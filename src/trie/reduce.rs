//! The Appendix's universe reduction: a long key, read as an integer, modulo random primes.

use super::bits::Purpose;
use super::{RandomBits, SeededBits};

const PRIME_BITS: u32 = 24;
const LEAST_CANDIDATE: u64 = 1 << (PRIME_BITS - 1);

/// The product of two random 24-bit primes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Modulus {
    product: u64,
    /// The product's inverse modulo 2^64.
    inverse: u64,
}

impl Modulus {
    /// What [`Self::draw`] draws, whatever its value: one word.
    pub(crate) const RANDOM_BITS: u64 = 64;

    /// The modulus for the byte keys of the index that has this seed.
    pub(crate) fn for_byte_keys(seed: [u8; 32]) -> Self {
        Self::draw(&mut SeededBits::stream(seed, Purpose::ByteKeys))
    }

    pub(crate) fn draw(bits: &mut impl RandomBits) -> Self {
        let word = bits.next_u64();
        Self::new(prime_from(word) * prime_from(word >> 32))
    }

    /// `None` unless the number is odd and of the size of such a product. It is not factored.
    pub(crate) fn from_product(product: u64) -> Option<Self> {
        let sizes = LEAST_CANDIDATE.pow(2)..1 << (2 * PRIME_BITS);
        (product % 2 == 1 && sizes.contains(&product)).then(|| Self::new(product))
    }

    fn new(product: u64) -> Self {
        // An odd number is its own inverse modulo 8, and each round doubles the bits that are right.
        let refine = |x: u64, _| x.wrapping_mul(2_u64.wrapping_sub(product.wrapping_mul(x)));
        Self { product, inverse: (0..5).fold(product, refine) }
    }

    pub(crate) fn product(self) -> u64 {
        self.product
    }

    /// (N · 2^64 + L) mod product, where N is `bytes` read as a little-endian unsigned integer and
    /// L is their number. Without L, keys that differ by trailing zeros would always collide.
    pub(crate) fn residue(self, bytes: &[u8]) -> u64 {
        self.append_bytes(0, bytes)
    }

    /// Extends a residue at its low end by `bytes`, padded to whole words, and then their length.
    pub(crate) fn append_bytes(self, mut residue: u64, bytes: &[u8]) -> u64 {
        let (words, partial) = bytes.as_chunks::<8>();
        if !partial.is_empty() {
            let top = partial.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
            residue = self.append(residue, top);
        }
        for &word in words.iter().rev() {
            residue = self.append(residue, u64::from_le_bytes(word));
        }
        self.append(residue, bytes.len() as u64)
    }

    /// (residue · 2^64 + word) mod product.
    #[inline]
    pub(crate) fn append(self, residue: u64, word: u64) -> u64 {
        ((u128::from(residue) << 64 | u128::from(word)) % u128::from(self.product)) as u64
    }

    /// [`Self::append`] times 2^−64, which has the same collisions and needs no division
    /// (Montgomery's reduction). `residue` must be below the product.
    #[inline]
    pub(crate) fn append_scaled(self, residue: u64, word: u64) -> u64 {
        let multiple = u128::from(word.wrapping_mul(self.inverse)) * u128::from(self.product);
        let (difference, negative) = residue.overflowing_sub((multiple >> 64) as u64);
        difference.wrapping_add(if negative { self.product } else { 0 })
    }
}

/// A fixed permutation of the words, which makes a residue into a trie's key.
///
/// The residues of an arithmetic progression are another, whose digits repeat in step: one unlucky
/// modulus would make many of them agree in all the bits that a skeleton keeps.
#[inline]
pub(crate) fn spread(residue: u64) -> u64 {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    let mixed = residue.wrapping_mul(GOLDEN_RATIO);
    (mixed ^ mixed >> 32).wrapping_mul(GOLDEN_RATIO)
}

/// The first 24-bit prime from a random start, going round at the end. Unlike rejection sampling,
/// this ends for any bits.
fn prime_from(bits: u64) -> u64 {
    let mut candidate = bits | 1;
    loop {
        candidate = LEAST_CANDIDATE | (candidate % LEAST_CANDIDATE);
        if is_prime(candidate) {
            return candidate;
        }
        candidate += 2;
    }
}

/// Miller and Rabin's test for an odd 24-bit number. These bases are exact below 25,326,001.
fn is_prime(n: u64) -> bool {
    let twos = (n - 1).trailing_zeros();
    let odd_part = (n - 1) >> twos;
    let passes = |base: u64| {
        let power = (0..=odd_part.ilog2()).rev().fold(1, |power, bit| {
            power * power * if odd_part >> bit & 1 == 1 { base } else { 1 } % n
        });
        let squares = std::iter::successors(Some(power), |power| Some(power * power % n));
        power == 1 || squares.take(twos as usize).any(|power| power == n - 1)
    };
    [3, 5, 7, 11].into_iter().all(|small| !n.is_multiple_of(small))
        && [2, 3, 5].into_iter().all(passes)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_primality_test_agrees_with_a_sieve_on_every_candidate() {
        let mut composite = vec![false; 1 << PRIME_BITS];
        for factor in (3..1 << (PRIME_BITS / 2)).step_by(2) {
            if !composite[factor] {
                composite[factor * factor..].iter_mut().step_by(2 * factor).for_each(|c| *c = true);
            }
        }
        let (mut last_prime, mut widest_gap) = (LEAST_CANDIDATE, 0);
        for n in (LEAST_CANDIDATE + 1..1 << PRIME_BITS).step_by(2) {
            assert_eq!(is_prime(n), !composite[n as usize], "{n}");
            if !composite[n as usize] {
                (widest_gap, last_prime) = (widest_gap.max(n - last_prime), n);
            }
        }
        assert!(widest_gap <= 154, "{widest_gap}");
        assert_eq!([prime_from(0), prime_from(u64::MAX)], [8_388_617; 2]);
    }

    #[test]
    fn only_plausible_products_are_accepted() {
        let modulus = Modulus::for_byte_keys([9; 32]);
        assert_eq!(Modulus::from_product(modulus.product()), Some(modulus));
        for product in [0, 1, 15, 1 << 47, (1 << 48) + 1, u64::MAX] {
            assert_eq!(Modulus::from_product(product), None);
        }
    }

    proptest! {
        #[test]
        fn a_residue_follows_its_formula(seed: [u8; 32], bytes: Vec<u8>) {
            let modulus = Modulus::for_byte_keys(seed);
            let length = (bytes.len() as u64).to_le_bytes();
            let high_to_low = length.iter().chain(&bytes).rev();
            let expected =
                high_to_low.fold(0, |sum, &byte| (sum * 256 + u64::from(byte)) % modulus.product());
            prop_assert_eq!(modulus.residue(&bytes), expected);
        }

        #[test]
        fn the_scaled_residue_differs_by_a_unit(seed: [u8; 32], high: u64, low: u64) {
            let modulus = Modulus::for_byte_keys(seed);
            let high = high % modulus.product();
            let scaled = modulus.append_scaled(high, low);
            prop_assert!(scaled < modulus.product());
            prop_assert_eq!(modulus.append(scaled, 0), modulus.append(high, low));
        }
    }
}
