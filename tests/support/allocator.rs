//! An allocator that counts each thread's bytes.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static ALLOCATED: Cell<usize> = const { Cell::new(0) };
    static FREED: Cell<usize> = const { Cell::new(0) };
    static PEAK: Cell<isize> = const { Cell::new(0) };
    pub static LARGEST_RESIZED: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call is passed on to the system's allocator, and the counters do not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get() + layout.size());
        PEAK.set(PEAK.get().max(held() as isize));
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        FREED.set(FREED.get() + layout.size());
        // SAFETY: the block came from `alloc` above.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get() + new_size);
        FREED.set(FREED.get() + layout.size());
        PEAK.set(PEAK.get().max(held() as isize));
        LARGEST_RESIZED.set(LARGEST_RESIZED.get().max(layout.size()));
        // SAFETY: the block came from `alloc` above, and the caller keeps the same contract.
        unsafe { System.realloc(block, layout, new_size) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// What this thread has allocated and not freed.
pub fn held() -> usize {
    ALLOCATED.get().wrapping_sub(FREED.get())
}

/// What it has allocated or freed, in all.
pub fn traffic() -> usize {
    ALLOCATED.get() + FREED.get()
}

/// What `work` gives, and the most that it has added to [`held`] at any time.
#[allow(dead_code, reason = "only some test binaries use it")]
pub fn with_peak<T>(work: impl FnOnce() -> T) -> (T, usize) {
    let before = held() as isize;
    PEAK.set(before);
    (work(), (PEAK.get() - before) as usize)
}
