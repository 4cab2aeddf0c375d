//! Thin safe wrappers over the SQLite and the process that host the extension.

mod blob;
mod connection;
pub mod ffi;
mod own_connection;
mod per_process;
mod shadows;
mod value;
mod wal;

use std::ffi::{c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub use blob::BlobReader;
pub use connection::{Connection, Database, Fields, Parameter, Statement, quoted};
pub use own_connection::OwnConnection;
pub use per_process::{PerProcess, this_process};
pub use value::{Content, Reply, Value};
pub use wal::has_older_reader;

use crate::error::{Error, Result};

pub fn random() -> Result<i64> {
    let bits = getrandom::u64().map_err(|cause| Error::own(ffi::IOERR, cause))?;
    Ok(bits.cast_signed())
}

/// Runs the body of a callback. A panic must not unwind into C, so it becomes an error.
#[inline(always)]
pub fn contain<T>(body: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|_| Err(panicked()))
}

#[cold]
fn panicked() -> Error {
    Error::own(ffi::INTERNAL, "internal error (a panic)")
}

/// Runs the body of a callback, and gives SQLite its status and message.
///
/// # Safety
/// `message` is null, or points to null or to memory from `sqlite3_malloc`.
#[inline(always)]
pub unsafe fn report(message: *mut *mut c_char, body: impl FnOnce() -> Result<()>) -> c_int {
    // The error is handed over inside, so that a row's callbacks move nothing but a status.
    let status = |result: Result<()>| match result {
        Ok(()) => ffi::OK,
        // SAFETY: by the caller's promise.
        Err(error) => unsafe { hand_over(message, error) },
    };
    catch_unwind(AssertUnwindSafe(|| status(body()))).unwrap_or_else(|_| status(Err(panicked())))
}

/// # Safety
/// As for [`report`].
#[cold]
unsafe fn hand_over(message: *mut *mut c_char, error: Error) -> c_int {
    if !message.is_null() && !error.message.is_empty() {
        let length = error.message.len().min(1 << 16);
        // SAFETY: the copy fits the allocation, which has one more byte for the terminator.
        unsafe {
            ffi::free(*message);
            let copy = ffi::malloc(length as c_int + 1);
            if !copy.is_null() {
                copy.copy_from_nonoverlapping(error.message.as_ptr().cast(), length);
                *copy.add(length) = 0;
            }
            *message = copy;
        }
    }
    error.code
}

/// An array from SQLite, which gives null for an empty one.
///
/// # Safety
/// `start` is null or points to `count` items that stay unchanged for `'a`.
pub unsafe fn array<'a, T>(start: *const T, count: c_int) -> &'a [T] {
    match usize::try_from(count) {
        // SAFETY: by the caller's promise.
        Ok(count) if !start.is_null() => unsafe { std::slice::from_raw_parts(start, count) },
        _ => &[],
    }
}

/// A length as SQLite takes it. Cells, batches and messages are all far below the limit.
fn length_of(bytes: &[u8]) -> c_int {
    c_int::try_from(bytes.len()).expect("less than 2 GiB")
}
