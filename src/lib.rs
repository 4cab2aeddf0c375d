//! An embeddable, crash-safe index for databases, in about as few bytes as information theory
//! allows, with a bounded amount of work for each key.
//!
//! It is the succinct dictionary of William Kuszmaul's *A Hash Table Without Hash Functions, and How
//! to Get the Most Out of Your Random Bits*, in a memory-mapped file with a write-ahead log. Start
//! at [`Index`], or at [`Database`] for several in one file.
//! The paper's dictionaries are in [`trie`], for use in memory.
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
//! release. So may the wording of messages, and the order in which hashed byte keys are listed.

#[cfg(not(all(unix, target_pointer_width = "64")))]
compile_error!("rotrie needs a 64-bit Unix with open-file-description locks");

// The layers, from the lowest. Each imports only from those before it, as `tests/layers.rs` checks.
mod base;

mod file;

pub mod trie;

#[doc(hidden)]
pub mod leaf;

mod dictionary;

mod journal;

mod writer;

mod audit;

mod api;

#[cfg(feature = "testing")]
#[doc(hidden)]
pub use api::testing;
pub use api::{
    Any, AnyIndex, AnyNamedIndex, BytesIndex, BytesKey, Cursor, Database, DatabaseSnapshot,
    DatabaseTransaction, Datum, Field, Float, Index, Iter, Key, KeyRange, Leading, Loader,
    LostRange, Multi, MultiIndex, Multiplicity, NamedIndex, Options, OrderedKey, SalvageOptions,
    Salvaged, Savepoint, Snapshot, Stored, Transaction, Tuple, Unique, Value, check, salvage,
    upgrade,
};
pub use audit::Stats;
pub use base::error::{Damage, Error, ErrorKind, Region, Result};
#[doc(hidden)]
pub use base::guest;
pub use dictionary::Construction;
pub use rotrie_format::{
    KeyType, MAX_KEY_BYTES, MAX_VALUE_BYTES, Schema, Spelling, UnknownType, ValueType,
};
pub use writer::SweepDriver;

/// For the `rotrie` tool alone, which decodes a file with `rotrie-format`. It may change in any
/// release, so the tool depends on one exact version of this crate.
#[doc(hidden)]
pub mod inspect {
    pub use crate::api::{entry_in, stored_key};
    pub use crate::audit::Inspection;
}

/// The same cases in every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
