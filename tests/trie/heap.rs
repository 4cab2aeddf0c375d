//! Memory, as the allocator sees it.

use crate::allocator::{LARGEST_RESIZED, held, traffic};
use crate::support::{Map, SHAPES, constant, seeded, test_every_trie, uniform};

test_every_trie!(
    memory_is_linear_returns_and_is_reported,
    no_operation_makes_or_frees_a_table,
    no_operation_copies_a_list_of_pages
);

fn memory_is_linear_returns_and_is_reported<M: Map>() {
    for (name, shape) in SHAPES {
        let (bits, before) = (seeded(1), held());
        let mut trie = M::new(bits);
        assert!(trie.stats().bytes < 2048);
        // Pairs make the most nodes, and a trie that is shrinking is an eighth full.
        let (growing, shrinking) = if name == "pairs" { (700, 4500) } else { (250, 1200) };
        let check = |trie: &M, bytes_per_key: usize| {
            let (bytes, len) = (trie.stats().bytes, trie.len());
            assert_eq!(bytes, held().wrapping_sub(before), "{name}");
            assert!(bytes <= bytes_per_key * len + (256 << 10), "{name}: {bytes} for {len} keys");
        };
        for n in 0..20_000 {
            trie.insert(shape(n), n);
            check(&trie, growing);
        }
        for n in 0..20_000 {
            trie.remove(shape(n));
            check(&trie, shrinking);
        }
        assert!(trie.stats().bytes < 64 << 10, "{name}: {:?}", trie.stats());
    }
}

fn no_operation_makes_or_frees_a_table<M: Map>() {
    let mut trie = M::new(seeded(2));
    let (mut most_traffic, mut most_bytes) = (0, 0);
    for n in 0..400_000 {
        let before = traffic();
        if n < 200_000 {
            trie.insert(uniform(n), n);
        } else {
            trie.remove(uniform(n - 200_000));
        }
        most_traffic = most_traffic.max(traffic() - before);
        most_bytes = most_bytes.max(trie.stats().bytes);
    }
    // The largest blocks are the lists of pages, which are reserved and not filled.
    assert!(most_traffic < most_bytes / 25, "{most_traffic} of {most_bytes} bytes");
}

/// With zero rotations, nearly all the balls of an amplified trie go to Q.
fn no_operation_copies_a_list_of_pages<M: Map>() {
    for (name, shape) in SHAPES {
        for bits in [seeded(3), constant(0)] {
            LARGEST_RESIZED.set(0);
            let mut trie = M::new(bits);
            (0..16_000).for_each(|n| assert_eq!(trie.insert(shape(n), n), None));
            (0..16_000).for_each(|n| assert_eq!(trie.remove(shape(n)), Some(n)));
            // Only the lists of doubling runs grow: 32 bytes a run.
            assert!(LARGEST_RESIZED.get() <= 512, "{name}: {} bytes", LARGEST_RESIZED.get());
        }
    }
}
