//! The paper's claims about steps, random bits and bin loads, by count.

use rotrie::trie::{AmplifiedTrie, BIN_CAPACITY, BudgetTrie, RotatedTrie, WideTrie};

use crate::support::{Bits, Map, SHAPES, constant, seeded, test_every_trie, uniform};

/// Both are stated in `docs/theory.md`: the first is measured, and the second derived.
const STEP_LIMIT: usize = 1000;
const WORST_CASE_STEPS: usize = 2500;

test_every_trie!(steps_are_bounded_for_every_shape, bin_loads_add_up_and_are_low);

fn steps_are_bounded_for_every_shape<M: Map>() {
    for (name, shape) in SHAPES {
        let mut trie = M::new(seeded(1));
        (0..20_000).for_each(|n| assert_eq!(trie.insert(shape(n), n), None));
        (0..20_000).for_each(|n| assert_eq!(trie.remove(shape(n)), Some(n)));
        let steps = trie.stats().most_steps;
        assert!((20..STEP_LIMIT).contains(&steps), "{name}: {steps} steps");
    }
}

fn bin_loads_add_up_and_are_low<M: Map>() {
    let mut trie = M::new(seeded(2));
    (0..16_000).for_each(|n| assert_eq!(trie.insert(uniform(n), n), None));
    let (stats, loads) = (trie.stats(), trie.bin_loads());
    assert_eq!(loads.iter().sum::<usize>(), stats.bins);
    assert_eq!((0..).zip(&loads).map(|(load, bins)| load * bins).sum::<usize>(), stats.balls);
    assert_eq!(loads.len() - 1, stats.max_bin_load);
    assert!(stats.balls > 1000 && stats.max_bin_load < 24 && stats.overflow_balls == 0);
}

/// Slides a window of `len` keys along `uniform`.
fn churn(trie: &mut impl Map, len: u64, rounds: std::ops::Range<u64>) {
    for n in rounds {
        trie.insert(uniform(n), n);
        if let Some(oldest) = n.checked_sub(len) {
            assert_eq!(trie.remove(uniform(oldest)), Some(oldest));
        }
    }
}

fn bits_after_growth_and_churn<M: Map>() -> (u64, u64) {
    let mut trie = M::new(seeded(3));
    churn(&mut trie, 10_000, 0..60_000);
    let settled = trie.stats();
    churn(&mut trie, 10_000, 60_000..160_000);
    assert!(trie.stats().rebuilds >= settled.rebuilds + 4);
    (settled.random_bits, trie.stats().random_bits)
}

#[test]
fn budget_tries_draw_few_bits_and_none_to_rebuild() {
    // Eight coefficients for a, and at this size two levels for b. The primes take one more word.
    let bits = 8 * 64 + 2 * 128;
    assert_eq!(bits_after_growth_and_churn::<BudgetTrie<u64, Bits>>(), (bits, bits));
    assert_eq!(bits_after_growth_and_churn::<WideTrie<u64, Bits>>(), (bits + 64, bits + 64));
}

#[test]
fn rebuilds_reuse_the_rotations_already_drawn() {
    // A later phase draws only if it has more nodes than any before it.
    for (settled, later) in [
        bits_after_growth_and_churn::<RotatedTrie<u64, Bits>>(),
        bits_after_growth_and_churn::<AmplifiedTrie<u64, Bits>>(),
    ] {
        assert!(settled > 100_000 && later < settled + settled / 20, "{settled}, then {later}");
    }
}

#[test]
fn with_zero_rotations_the_plain_trie_overflows_and_q_absorbs() {
    // §4's bad case: 2ℓ nodes, each with the same children. The plain trie has 12-bit digits.
    let keys = || (0..128).flat_map(|node| (0..128).map(move |child| node << 52 | child << 40));
    let mut plain = RotatedTrie::new(constant(0));
    let mut amplified = AmplifiedTrie::new(constant(0));
    plain.extend(keys().map(|key| (key, key)));
    amplified.extend(keys().map(|key| (key, key)));
    assert!(keys().all(|key| plain.get(key) == Some(key) && amplified.get(key) == Some(key)));

    let (plain, amplified) = (plain.stats(), amplified.stats());
    assert_eq!(plain.max_bin_load, 2 * BIN_CAPACITY + 1);
    assert_eq!(plain.overflow_balls, 128 * (BIN_CAPACITY + 1));
    assert_eq!(amplified.max_bin_load, BIN_CAPACITY);
    assert_eq!(amplified.overflow_balls, amplified.balls - amplified.fanout * BIN_CAPACITY);
}

#[test]
fn an_amplified_trie_is_fast_whatever_its_bits() {
    for (name, shape) in SHAPES {
        let mut trie = AmplifiedTrie::new(constant(0));
        trie.extend((0..10_000).map(|n| (shape(n), ())));
        assert!(trie.stats().most_steps <= WORST_CASE_STEPS, "{name}: {:?}", trie.stats());
    }
}

#[test]
fn epsilon_sets_the_fanout() {
    for (epsilon, fanout) in [(0.5, 16), (1.0, 32)] {
        let mut trie = AmplifiedTrie::with_epsilon(seeded(4), epsilon);
        trie.extend((0..=1 << 20).map(|n| (n << 43, ())));
        assert_eq!((trie.stats().capacity, trie.stats().fanout), (1 << 22, fanout));
        assert!((0..=1 << 20).step_by(1000).all(|n| trie.contains_key(n << 43)));
    }
}
