//! Counts the steps of each operation.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The work of one operation so far. [`TrieStats::most_steps`](super::TrieStats) defines a step.
#[derive(Default)]
pub(crate) struct Steps(usize);

impl Steps {
    #[inline(always)]
    pub(crate) fn add(&mut self, steps: usize) {
        self.0 += steps;
        crate::base::steps::count(steps);
    }
}

/// The most steps that any operation took. Atomic, because lookups count too.
#[derive(Default)]
pub(crate) struct MostSteps(AtomicUsize);

impl MostSteps {
    #[inline]
    pub(crate) fn record(&self, steps: Steps) {
        // Readers write the shared line only on a new record.
        if steps.0 > self.get() {
            self.0.fetch_max(steps.0, Relaxed);
        }
    }

    #[inline]
    pub(crate) fn get(&self) -> usize {
        self.0.load(Relaxed)
    }
}
