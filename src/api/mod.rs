//! The public interface: one thin typed layer for every key and value type, over untyped handles.
//!
//! It may use every other layer. Start at `database` and `index`; `codec` turns keys and values into rows.

mod codec;
mod cursor;
mod database;
mod datum;
mod expected;
mod files;
mod index;
mod iter;
mod key_range;
mod loader;
mod options;
mod reads;
mod role;
mod snapshot;
#[cfg(feature = "testing")]
pub mod testing;
mod transaction;
mod tuples;
mod types;

pub use codec::{entry_in, stored_key};
pub use cursor::Cursor;
pub use database::{AnyNamedIndex, Database, DatabaseSnapshot, DatabaseTransaction, NamedIndex};
pub use datum::{Datum, Float, Tuple};
pub use files::{LostRange, SalvageOptions, Salvaged, check, salvage, upgrade};
pub use index::{AnyIndex, BytesIndex, Index, MultiIndex};
pub use iter::Iter;
pub use key_range::KeyRange;
pub use loader::Loader;
pub use options::Options;
pub use snapshot::Snapshot;
pub use transaction::{Savepoint, Transaction};
pub use tuples::{Field, Leading};
pub use types::{Any, BytesKey, Key, Multi, Multiplicity, OrderedKey, Stored, Unique, Value};
