//! An allocator that can measure the heap's peak. It counts only while asked, so peers do not pay.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize};

static IS_COUNTING: AtomicBool = AtomicBool::new(false);
static LIVE_BYTES: AtomicIsize = AtomicIsize::new(0);
static PEAK_BYTES: AtomicIsize = AtomicIsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(change_bytes: isize) {
    if IS_COUNTING.load(Relaxed) {
        let live = LIVE_BYTES.fetch_add(change_bytes, Relaxed) + change_bytes;
        if live > PEAK_BYTES.load(Relaxed) {
            PEAK_BYTES.fetch_max(live, Relaxed);
        }
    }
}

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller's contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller's contract.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: the caller's contract.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        count(new_size as isize - layout.size() as isize);
        // SAFETY: the caller's contract.
        unsafe { System.realloc(block, layout, new_size) }
    }
}

pub fn start_counting() {
    LIVE_BYTES.store(0, Relaxed);
    PEAK_BYTES.store(0, Relaxed);
    IS_COUNTING.store(true, Relaxed);
}

/// What the heap has grown by since [`start_counting`], in all threads.
pub fn live_bytes() -> f64 {
    LIVE_BYTES.load(Relaxed) as f64
}

/// The peak so far. The next one starts from what is on the heap now.
pub fn restart_peak() -> f64 {
    PEAK_BYTES.swap(LIVE_BYTES.load(Relaxed), Relaxed) as f64
}

/// The most that the heap grew by since [`start_counting`], in all threads.
pub fn stop_counting() -> f64 {
    IS_COUNTING.store(false, Relaxed);
    PEAK_BYTES.load(Relaxed) as f64
}
