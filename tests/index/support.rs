//! What the tests share: seeded keys of every shape, and small sets.

use std::fs;
use std::path::{Path, PathBuf};

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use rotrie::testing::Tuning;
use rotrie::{Options, SweepDriver};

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

/// A bijection that scatters its argument.
pub fn scatter(number: u64) -> u64 {
    let mixed = (number ^ number >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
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
}

impl Shape {
    pub const ALL: [Self; 8] = [
        Self::Uniform,
        Self::Ascending,
        Self::Descending,
        Self::Strided,
        Self::SharedPrefix,
        Self::Clustered,
        Self::Extremes,
        Self::Nested,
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
        }
    }
}

/// Sets of at most `set_entries`, with all the work done by the caller.
pub fn small(set_entries: usize) -> Options {
    Options::new().tuning(Tuning::small(set_entries)).sweep(SweepDriver::Caller).seed([7; 32])
}

/// A folder for one test, and the path of an index in it. Small sets make syncs by the thousand,
/// so it is in memory where the system has such a place.
pub fn scratch() -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let path = folder.path().join("ids.rotrie");
    (folder, path)
}

pub fn log_of(index: &Path) -> PathBuf {
    format!("{}-wal", index.display()).into()
}

/// Copies an index that nothing is writing, as a kill would leave it.
pub fn copy_as_crashed(from: &Path, to: &Path) {
    fs::copy(from, to).unwrap();
    let _ = fs::remove_file(log_of(to));
    if log_of(from).exists() {
        fs::copy(log_of(from), log_of(to)).unwrap();
    }
}

/// Puts `entries` as one deferred commit.
pub fn put(index: &rotrie::Index, entries: impl IntoIterator<Item = (u64, u64)>) {
    let mut tx = index.write().unwrap();
    for (key, value) in entries {
        tx.insert(key, value).unwrap();
    }
    tx.commit_deferred().unwrap();
}
