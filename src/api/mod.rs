//! The public interface: one thin typed layer for every key and value type, over untyped handles.
//!
//! It may use every other layer. Start at `index`; `codec` turns keys and values into rows.

mod codec;
mod cursor;
mod files;
mod index;
mod iter;
mod key_range;
mod loader;
mod options;
mod reads;
mod snapshot;
#[cfg(feature = "testing")]
pub mod testing;
mod transaction;
mod types;
mod untyped;

pub use codec::{Datum, word_of};
pub use cursor::Cursor;
pub use files::{LostRange, SalvageOptions, Salvaged, check, salvage};
pub use index::{AnyIndex, BytesIndex, Index, MultiIndex};
pub use iter::Iter;
pub use key_range::KeyRange;
pub use loader::Loader;
pub use options::Options;
pub use snapshot::Snapshot;
pub use transaction::{Savepoint, Transaction};
pub use types::{Any, BytesKey, Key, Multi, Multiplicity, OrderedKey, Stored, Unique, Value};
