//! Memory, as the allocator sees it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use crate::support::{Map, SHAPES, seeded, test_every_trie, uniform};

thread_local! {
    static ALLOCATED: Cell<usize> = const { Cell::new(0) };
    static FREED: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call is passed on to the system's allocator, and the counters do not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get() + layout.size());
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        FREED.set(FREED.get() + layout.size());
        // SAFETY: the block came from `alloc` above.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn held() -> usize {
    ALLOCATED.get().wrapping_sub(FREED.get())
}

fn traffic() -> usize {
    ALLOCATED.get() + FREED.get()
}

test_every_trie!(memory_is_linear_returns_and_is_reported, no_operation_makes_or_frees_a_table);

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
