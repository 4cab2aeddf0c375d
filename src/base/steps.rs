//! Counts the work that a thread does, so that tests can hold each operation to a bound.
//!
//! A step is a fixed number of word operations: one node visited, one entry compared or copied.
//! Outside tests the count compiles to nothing.

/// Copying or checksumming takes about one step for this many bytes.
pub(crate) const BYTES_PER_STEP: usize = 64;

#[cfg(feature = "testing")]
thread_local! {
    static TAKEN: std::cell::Cell<u64> = const { std::cell::Cell::new(0) };
}

#[inline(always)]
pub(crate) fn count(_steps: usize) {
    #[cfg(feature = "testing")]
    TAKEN.set(TAKEN.get() + _steps as u64);
}

/// The steps that this thread has taken so far.
#[cfg(feature = "testing")]
pub fn steps_taken() -> u64 {
    TAKEN.get()
}
