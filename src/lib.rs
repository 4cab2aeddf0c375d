//! An embeddable, crash-safe index for databases, in about as few bytes as information theory
//! allows, with a bounded amount of work for each key.
//!
//! It is the succinct dictionary of William Kuszmaul's *A Hash Table Without Hash Functions, and How
//! to Get the Most Out of Your Random Bits*, in a memory-mapped file with a write-ahead log. Start
//! at [`Index`]. The paper's dictionaries are in [`trie`], for use in memory.
//!
//! ```
//! use rotrie::Index;
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("ids.rotrie");
//!
//! let index = Index::<u64, u64>::create(path)?;
//! let mut tx = index.write()?;
//! tx.insert(42, 7)?;
//! tx.commit()?; // durable on return
//!
//! let now = index.snapshot();
//! assert_eq!(now.get(42)?, Some(7));
//! for entry in now.range(10..100) {
//!     let (key, value) = entry?;
//!     println!("{key} -> {value}");
//! }
//! index.close()?;
//! # Ok::<(), rotrie::Error>(())
//! ```
//!
//! # Stability
//!
//! What these pages show follows semantic versioning. Items hidden from them, the `testing` feature
//! and the crate `rotrie-format` serve this project's own tool and tests, and may change in any
//! release. So may the wording of messages, and the order in which byte keys are listed.

#[cfg(not(all(unix, target_pointer_width = "64")))]
compile_error!("rotrie needs a 64-bit Unix with open-file-description locks");

// Each group imports only from itself and from those before it.
mod cpu;
mod disk;
mod error;
#[doc(hidden)]
pub mod guest;
mod steps;
mod tuning;

mod many_sets;
pub mod trie;

mod body;
mod codec;
mod options;
mod rows;
mod store;
mod tail;

mod directory;
mod live;
mod log;
mod rewrite;
mod set;
mod version;

mod journal;
mod load;
mod recover;
mod stats;
mod sweep;

mod engine;
mod transaction;
mod verify;

mod api;
mod handle;
#[doc(hidden)]
pub mod inspect;
#[cfg(feature = "testing")]
#[doc(hidden)]
pub mod testing;

pub use api::{
    Any, AnyIndex, BytesIndex, Index, Iter, Key, Loader, Multi, MultiIndex, Multiplicity,
    OrderedKey, Savepoint, Snapshot, Stored, Transaction, Unique, Value, check, salvage,
};
pub use codec::Datum;
pub use error::{Damage, Error, ErrorKind, Region, Result};
pub use many_sets::Construction;
pub use options::{Options, SweepDriver};
pub use rotrie_format::{KeyType, MAX_KEY_BYTES, MAX_VALUE_BYTES, Schema, UnknownType, ValueType};
pub use stats::Stats;
pub use verify::{LostRange, SalvageOptions, Salvaged};

/// The same cases in every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
