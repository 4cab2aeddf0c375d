//! The typed interface: one thin layer for every key and value type.

mod files;
mod index;
mod iter;
mod loader;
mod reads;
mod snapshot;
mod transaction;
mod types;

pub use files::{check, salvage};
pub use index::{AnyIndex, BytesIndex, Index, MultiIndex};
pub use iter::Iter;
pub use loader::Loader;
pub use snapshot::Snapshot;
pub use transaction::{Savepoint, Transaction};
pub use types::{Any, Key, Multi, Multiplicity, OrderedKey, Stored, Unique, Value};
