//! What the tests share: seeded keys of every shape, and small sets.

#[path = "../support/files.rs"]
mod files;
#[path = "../../examples/support/scatter.rs"]
mod scatter;

pub use files::{copy_as_crashed, log_of, scratch};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use rotrie::testing::{Tuning, steps_taken};
use rotrie::{ErrorKind, Options, Result, SweepDriver};
pub use scatter::scatter;

pub struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn word(&mut self) -> u64 {
        self.0.next_u64()
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.word() % bound as u64) as usize
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Uniform,
    Ascending,
    Descending,
    Strided,
    SharedPrefix,
    Clustered,
    /// Near 0 and `u64::MAX`, those two included.
    Extremes,
    /// Clusters within clusters, which make the deepest tries.
    Nested,
    /// Narrow fields, with constant bits between them.
    Fields,
}

impl Shape {
    pub const ALL: [Self; 9] = [
        Self::Uniform,
        Self::Ascending,
        Self::Descending,
        Self::Strided,
        Self::SharedPrefix,
        Self::Clustered,
        Self::Extremes,
        Self::Nested,
        Self::Fields,
    ];

    /// The `number`th key to arrive.
    pub fn key(self, number: u64) -> u64 {
        match self {
            Self::Uniform => scatter(number),
            Self::Ascending => number,
            Self::Descending => u64::MAX - number * 3,
            Self::Strided => number << 40,
            Self::SharedPrefix => 0xdead_beef << 32 | scatter(number) >> 32,
            Self::Clustered => scatter(number % 5) / 2 + number / 5,
            Self::Extremes if number.is_multiple_of(2) => number / 2,
            Self::Extremes => u64::MAX - number / 2,
            Self::Nested if number.is_multiple_of(3) => scatter(number) >> (number % 61),
            Self::Nested => number,
            Self::Fields => number >> 6 << 32 | (number >> 3 & 7) << 16 | (number & 7) << 4,
        }
    }
}

/// Sets of at most `set_entries`, with all the work done by the caller.
pub fn small(set_entries: usize) -> Options {
    Options::new().tuning(Tuning::small(set_entries)).sweep(SweepDriver::Caller).seed([7; 32])
}

/// Real sets, and all the work on this thread.
pub fn real_sets() -> Options {
    Options::new().sweep(SweepDriver::Caller).seed([3; 32])
}

pub fn steps_of(work: impl FnOnce()) -> u64 {
    let before = steps_taken();
    work();
    steps_taken() - before
}

/// Puts `entries` as one deferred commit.
pub fn put(index: &rotrie::Index, entries: impl IntoIterator<Item = (u64, u64)>) {
    let mut tx = index.write().unwrap();
    for (key, value) in entries {
        tx.insert(key, value).unwrap();
    }
    tx.commit_deferred().unwrap();
}

/// No more counts as pinned than the sweep may be in the middle of writing.
pub fn assert_unpinned(index: &rotrie::Index) {
    let stats = index.stats();
    assert!(
        stats.sets >= 16 && stats.pinned_bytes <= 2 * stats.live_bytes / stats.sets,
        "{stats:?}"
    );
}

#[track_caller]
pub fn refused<T: std::fmt::Debug>(outcome: Result<T>, kind: ErrorKind, words: &str) {
    let error = outcome.unwrap_err();
    assert!(
        error.kind() == kind && error.to_string().contains(words),
        "{:?}: {error}",
        error.kind()
    );
}
