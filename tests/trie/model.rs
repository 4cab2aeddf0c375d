//! Every trie gives the answers of a `BTreeMap`, with good bits and with bad.

use std::collections::BTreeMap;

use rotrie::trie::{AmplifiedTrie, BudgetTrie, RandomBits, RotatedTrie, WideTrie};

use crate::support::{Bits, Map, SHAPES, Shape, constant, seeded, test_every_trie};

test_every_trie!(matches_the_model_with_random_bits, matches_the_model_with_constant_bits);

/// Grows, churns, shrinks and grows again, checking every answer.
fn check_against_model<M: Map>(bits: Bits, (name, shape): (&str, Shape), keys: u64) {
    let (mut trie, mut model, mut dice) = (M::new(bits), BTreeMap::new(), seeded(200));
    for insertions_in_100 in [90, 50, 0, 70] {
        for round in 0..3 * keys {
            let key = shape(dice.next_u64() % keys);
            if dice.next_u64() % 100 < insertions_in_100 {
                assert_eq!(trie.insert(key, round), model.insert(key, round), "{name}");
            } else {
                assert_eq!(trie.remove(key), model.remove(&key), "{name}");
            }
            let near = shape(dice.next_u64() % keys) ^ (round % 2) << (dice.next_u64() % 64);
            assert_eq!(trie.get(near), model.get(&near).copied(), "{name}");
            assert_eq!(trie.len(), model.len());

            if round % (keys / 7) == 0 {
                assert_eq!(trie.entries().len(), model.len());
                let mut entries: Vec<_> = trie.entries().collect();
                entries.sort_unstable();
                assert!(entries.into_iter().eq(model.clone()), "{name}");
            }
        }
    }
    assert!(trie.stats().rebuilds >= 5, "the run should grow and shrink");
}

fn matches_the_model_with_random_bits<M: Map>() {
    for (seed, shape) in (0..).zip(SHAPES) {
        check_against_model::<M>(seeded(seed), shape, 5000);
    }
}

fn matches_the_model_with_constant_bits<M: Map>() {
    for (word, shape) in [0, u64::MAX, 4].into_iter().cycle().zip(SHAPES) {
        check_against_model::<M>(constant(word), shape, 1500);
    }
}

#[test]
fn a_budget_trie_is_right_when_zero_bits_overfill_its_bins() {
    let mut trie = BudgetTrie::new(constant(0));
    trie.extend((0..30_000).map(|n| (crate::support::uniform(n), n)));
    assert!(trie.stats().overflow_balls > 0);
    assert!((0..60_000).all(|n| trie.get(crate::support::uniform(n)) == (n < 30_000).then_some(n)));
}

#[test]
fn extending_a_large_trie_is_inserting_in_order() {
    for (_, shape) in SHAPES {
        let entries = || (0..70_001).map(|n| (shape(n * 7 % 40_000), n));
        let model: BTreeMap<_, _> = entries().collect();
        let amplified: AmplifiedTrie<_> = entries().collect();
        let budget: BudgetTrie<_> = entries().collect();
        assert_eq!(amplified.iter().collect::<BTreeMap<_, _>>(), model);
        assert_eq!(budget.iter().collect::<BTreeMap<_, _>>(), model);
    }
}

#[test]
fn values_need_only_be_copy() {
    #[derive(Clone, Copy, Debug, PartialEq)]
    struct Label<'a>(&'a str, f64);

    let text = String::from("borrowed");
    let label = Label(&text, 0.5);
    let trie: RotatedTrie<_> = [(0, label), (u64::MAX, label)].into_iter().collect();
    assert_eq!((trie.get(0), trie.get(u64::MAX), trie.get(1)), (Some(label), Some(label), None));

    let set: AmplifiedTrie<()> = [(5, ()), (5, ())].into_iter().collect();
    assert!(set.contains_key(5) && !set.contains_key(6) && !set.is_empty());
    assert_eq!(format!("{set:?}"), "{5: ()}");
}

#[test]
fn threads_can_share_a_trie() {
    let words: BudgetTrie<u64> = (0..1000).map(|n| (n, n)).collect();
    let names: WideTrie<u64> = (0..1000).map(|n| (n.to_string(), n)).collect();
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| assert!((0..1000).all(|n| words.get(n) == names.get(n.to_string()))));
        }
    });
}

#[test]
#[should_panic(expected = "epsilon must be in (0, 1]")]
fn an_epsilon_out_of_range_is_refused() {
    let _ = AmplifiedTrie::<u8, _>::with_epsilon(seeded(0), f64::NAN);
}
