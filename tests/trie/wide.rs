//! Byte keys: lengths, and keys that share a residue.

use std::collections::BTreeMap;

use proptest::prelude::*;
use rotrie::trie::WideTrie;

use crate::support::{constant, seeded};

/// Zero bits choose the least 24-bit prime twice.
const MODULUS_OF_ZERO_BITS: u128 = 8_388_617 * 8_388_617;

#[test]
fn keys_that_share_a_residue_are_all_kept() {
    let key = |n: u128| (n * MODULUS_OF_ZERO_BITS).to_le_bytes();
    let mut trie = WideTrie::new(constant(0));
    trie.extend((0..100).map(|n| (key(n), n)));
    assert!(trie.stats().most_steps >= 99, "the keys should have collided");
    assert_eq!((trie.len(), trie.iter().count(), trie.get(key(100))), (100, 100, None));

    // Other keys force rebuilds, which must carry the whole crowd.
    trie.extend((0..2000).map(|n: u128| (n.to_string(), n)));
    for n in 0..100 {
        assert_eq!(trie.insert(key(n), n + 1), Some(n));
        assert_eq!(trie.remove(key(n)), Some(n + 1));
        assert_eq!(trie.remove(key(n)), None);
        assert!((n + 1..100).all(|later| trie.get(key(later)) == Some(later)));
    }
    assert_eq!(trie.len(), 2000);
}

#[test]
fn trailing_zeros_do_not_collide() {
    let mut trie = WideTrie::new(seeded(1));
    trie.extend((0..200).map(|len| (vec![0; len], len)));
    assert!((0..200).all(|len| trie.get(vec![0; len]) == Some(len)));
    assert!(trie.stats().most_steps < 20, "{:?}", trie.stats());
}

proptest! {
    #[test]
    fn keys_of_any_length_match_the_model(
        seed: u8,
        operations in prop::collection::vec((0..3, 0..20_usize, 0..4_u8, 0..3_u8), 0..600),
    ) {
        let (mut trie, mut model) = (WideTrie::new(seeded(seed)), BTreeMap::new());
        for (value, (operation, len, filler, last)) in operations.into_iter().enumerate() {
            let key: Vec<u8> = [filler * 85; 20].into_iter().chain([last]).skip(len + 2).collect();
            if operation == 0 {
                prop_assert_eq!(trie.remove(&key), model.remove(&key));
            } else {
                prop_assert_eq!(trie.insert(&key, value), model.insert(key, value));
            }
        }
        let entries: BTreeMap<_, _> = trie.iter().map(|(key, value)| (key.to_vec(), value)).collect();
        prop_assert_eq!(entries, model);
    }
}
