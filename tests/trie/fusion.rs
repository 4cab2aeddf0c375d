//! A fusion node gives the answers of a `BTreeMap`.

use std::collections::BTreeMap;

use proptest::prelude::*;
use rotrie::trie::FusionNode;

/// The word that has bit `positions[i]` flipped for each bit `i` of `choice`. Such words branch at
/// the same few bits, so columns are shared, added and removed all the time.
fn variant(base: u64, positions: &[u32], choice: u16) -> u64 {
    let flips = positions.iter().enumerate();
    flips.fold(base, |word, (i, position)| word ^ u64::from(choice >> i & 1) << position)
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(2000))]

    #[test]
    fn matches_the_model(
        base in prop_oneof![Just(0), Just(u64::MAX), any::<u64>()],
        positions in prop::collection::vec(prop_oneof![Just(0), Just(63), 0..64_u32], 1..12),
        operations in prop::collection::vec((0..3, any::<[u16; 3]>(), any::<u64>()), 0..80),
    ) {
        let (mut node, mut model) = (FusionNode::new(), BTreeMap::new());
        for (operation, [dense, thinner, probe], noise) in operations {
            let key = variant(base, &positions, dense & thinner);
            if operation == 0 {
                let held = model.keys().nth(noise as usize % 9).copied().unwrap_or(key);
                prop_assert_eq!(node.remove(held), model.remove(&held));
            } else if model.len() < FusionNode::<u64>::CAPACITY || model.contains_key(&key) {
                prop_assert_eq!(node.insert(key, noise), Ok(model.insert(key, noise)));
            } else {
                prop_assert!(node.insert(key, noise).is_err());
            }

            prop_assert_eq!(node.len(), model.len());
            prop_assert!(node.iter().eq(model.clone()));
            prop_assert_eq!(node.select(model.len()), None);
            let near = model.keys().flat_map(|&k| [k, k.wrapping_sub(1), k ^ 1 << (noise % 64)]);
            for probe in near.chain([0, u64::MAX, noise, variant(base, &positions, probe)]) {
                prop_assert_eq!(node.get(probe), model.get(&probe).copied());
                prop_assert_eq!(node.rank(probe), model.range(..probe).count());
            }
        }
    }
}

#[test]
fn every_set_of_four_bit_keys_has_the_right_ranks() {
    for set in (0..=u16::MAX).filter(|set| set.count_ones() <= 8) {
        let keys = (0..16).map(|n| n * 7 % 16).filter(|key| set >> key & 1 == 1);
        let node: FusionNode<()> = keys.map(|key| (key, ())).collect();
        for probe in 0..16 {
            assert_eq!(node.rank(probe), (set & ((1 << probe) - 1)).count_ones() as usize);
        }
    }
}

#[test]
#[should_panic(expected = "a fusion node holds at most 8 keys")]
fn collecting_a_ninth_key_panics() {
    let _: FusionNode<()> = (0..9).map(|key| (key, ())).collect();
}
