//! SQLite virtual tables with [`rotrie`]'s packing: `rotrie_table` keeps its rows in the database,
//! and `rotrie` in an index beside it.
//!
//! The shared library loads into SQLite 3.40.1 or later. A Rust program registers [`init`]
//! instead. This crate links to no SQLite of its own, so it works with any version of rusqlite.
//!
//! ```
//! // SAFETY: `init` is an extension entry point, and opens no connection when it is called.
//! unsafe { rusqlite::auto_extension::register_auto_extension(rotrie_sqlite::init)? };
//!
//! let db = rusqlite::Connection::open_in_memory()?;
//! db.execute_batch(
//!     "CREATE VIRTUAL TABLE ids USING rotrie_table(key INTEGER PRIMARY KEY, value INTEGER);
//!      INSERT INTO ids VALUES (42, 7);",
//! )?;
//! let value: i64 = db.query_row("SELECT value FROM ids WHERE key = 42", [], |row| row.get(0))?;
//! assert_eq!(value, 7);
//! # Ok::<(), rusqlite::Error>(())
//! ```
//!
//! The SQL interface and the commit protocol are described in the project's `docs/sqlite.md`.

mod engine;
mod error;
mod host;
mod leaves;
mod row;
mod storage;
mod vtab;

use std::ffi::{c_char, c_int};

use host::{Connection, ffi};

/// Adds both modules and their SQL functions to a connection, and returns a SQLite status.
///
/// Pass it to `sqlite3_auto_extension`, as the [crate's example](crate) does. `Db` and `Api` stand
/// for `sqlite3` and `sqlite3_api_routines` in whichever bindings the program uses. It does no I/O.
///
/// # Safety
///
/// The arguments must be those that SQLite gives to an extension's entry point.
pub unsafe extern "C" fn init<Db, Api>(
    db: *mut Db,
    message: *mut *mut c_char,
    api: *const Api,
) -> c_int {
    // SAFETY: SQLite passes its table of routines, an open connection and a place for a message.
    unsafe {
        if let Err(refusal) = ffi::adopt(api.cast()) {
            ffi::explain_refusal(api.cast(), refusal, message);
            return ffi::ERROR;
        }
        host::report(message, || vtab::register(Connection::from_raw(db.cast())))
    }
}

/// The entry point whose name SQLite derives from `librotrie_sqlite`.
#[cfg(feature = "loadable")]
#[unsafe(no_mangle)]
unsafe extern "C" fn sqlite3_rotriesqlite_init(
    db: *mut ffi::Db,
    message: *mut *mut c_char,
    api: *const ffi::Routine,
) -> c_int {
    // SAFETY: only SQLite calls this, as an entry point.
    match unsafe { init(db, message, api) } {
        // Helper threads may outlive the connection, so the code must not be unmapped with it.
        ffi::OK => ffi::OK_LOAD_PERMANENTLY,
        failure => failure,
    }
}
