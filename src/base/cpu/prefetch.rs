//! Starts a cache miss early.

/// Asks for the cache line at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that never faults, and every x86-64 processor has SSE.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Asks for all of an item's cache lines at once, so that reading it waits for one miss.
#[inline(always)]
pub(crate) fn prefetch_whole<T>(item: &T) {
    let start = std::ptr::from_ref(item);
    (0..size_of::<T>()).step_by(64).for_each(|offset| prefetch(start.wrapping_byte_add(offset)));
    if align_of::<T>() < 64 {
        prefetch(start.wrapping_add(1).wrapping_byte_sub(1));
    }
}
