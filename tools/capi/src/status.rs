//! Status codes, their messages, and the guard that keeps panics from crossing into C.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use rotrie::ErrorKind;

use crate::arguments::c_string;

/// How a call went. Errors are negative.
pub type Status = i32;

/// Success.
pub const ROTRIE_OK: Status = 0;
/// There is no such key, entry, position or figure, or the cursor is at its end.
pub const ROTRIE_ABSENT: Status = 1;
/// The key has a value already, so nothing was inserted.
pub const ROTRIE_PRESENT: Status = 2;
/// The salvaged copy may lack entries, or be out of date.
pub const ROTRIE_INCOMPLETE: Status = 3;
/// An argument is null, of the wrong type, or makes no sense.
pub const ROTRIE_INVALID: Status = -1;
/// The operating system refused a call, for a reason that has no status of its own.
pub const ROTRIE_IO: Status = -2;
/// There is no such file.
pub const ROTRIE_NO_FILE: Status = -3;
/// The file to be created exists.
pub const ROTRIE_FILE_EXISTS: Status = -4;
/// The disk or a quota is full.
pub const ROTRIE_DISK_FULL: Status = -5;
/// The file is not a rotrie index.
pub const ROTRIE_NOT_AN_INDEX: Status = -6;
/// The file's format is newer than this library.
pub const ROTRIE_NEWER_FORMAT: Status = -7;
/// The index has other types than were asked for.
pub const ROTRIE_WRONG_SCHEMA: Status = -8;
/// Another handle, in this process or another, has the index open for writing.
pub const ROTRIE_IN_USE: Status = -9;
/// A transaction is open, or an old snapshot keeps a compaction from finishing.
pub const ROTRIE_BUSY: Status = -10;
/// The index was opened for reading only.
pub const ROTRIE_READ_ONLY: Status = -11;
/// Stored bytes fail their checks.
pub const ROTRIE_DAMAGED: Status = -12;
/// The index was not closed, and its log is gone.
pub const ROTRIE_MISSING_LOG: Status = -13;
/// The log beside the index belongs to another index, or is no log at all.
pub const ROTRIE_FOREIGN_LOG: Status = -14;
/// The log beside the index is from another time in the index's life.
pub const ROTRIE_STALE_LOG: Status = -15;
/// A key, a value, a name, a transaction or the file would pass its limit.
pub const ROTRIE_TOO_LARGE: Status = -16;
/// A sync has failed, so the index takes no more writes until it is reopened.
pub const ROTRIE_POISONED: Status = -17;
/// A bug in the library. Free the handles and reopen the index.
pub const ROTRIE_INTERNAL: Status = -18;
/// The handle belongs to the process that forked this one. Open the index again.
pub const ROTRIE_INHERITED: Status = -19;
/// No index has the name, or the handle's index has been dropped or was never committed.
pub const ROTRIE_NO_INDEX: Status = -20;
/// An index has the name already.
pub const ROTRIE_INDEX_EXISTS: Status = -21;

#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) status: Status,
    pub(crate) message: String,
}

pub(crate) type Result<T> = std::result::Result<T, Failure>;

pub(crate) fn invalid(message: impl Into<String>) -> Failure {
    Failure { status: ROTRIE_INVALID, message: message.into() }
}

impl From<rotrie::Error> for Failure {
    fn from(error: rotrie::Error) -> Self {
        let status = match error.kind() {
            ErrorKind::InvalidInput => ROTRIE_INVALID,
            ErrorKind::Io => ROTRIE_IO,
            ErrorKind::NotFound => ROTRIE_NO_FILE,
            ErrorKind::AlreadyExists => ROTRIE_FILE_EXISTS,
            ErrorKind::DiskFull => ROTRIE_DISK_FULL,
            ErrorKind::NotAnIndex => ROTRIE_NOT_AN_INDEX,
            ErrorKind::NewerFormat => ROTRIE_NEWER_FORMAT,
            ErrorKind::WrongSchema => ROTRIE_WRONG_SCHEMA,
            ErrorKind::InUse => ROTRIE_IN_USE,
            ErrorKind::Busy | ErrorKind::Pinned => ROTRIE_BUSY,
            ErrorKind::ReadOnly => ROTRIE_READ_ONLY,
            ErrorKind::Damaged => ROTRIE_DAMAGED,
            ErrorKind::MissingLog => ROTRIE_MISSING_LOG,
            ErrorKind::ForeignLog => ROTRIE_FOREIGN_LOG,
            ErrorKind::StaleLog => ROTRIE_STALE_LOG,
            ErrorKind::TooLarge => ROTRIE_TOO_LARGE,
            ErrorKind::Poisoned => ROTRIE_POISONED,
            ErrorKind::Inherited => ROTRIE_INHERITED,
            _ => ROTRIE_INTERNAL,
        };
        Self { status, message: error.to_string() }
    }
}

/// For a call that looks for an index, where Rust has the kinds of error that it has for a file.
pub(crate) fn of_index(error: rotrie::Error) -> Failure {
    let status = match error.kind() {
        ErrorKind::NotFound => ROTRIE_NO_INDEX,
        ErrorKind::AlreadyExists => ROTRIE_INDEX_EXISTS,
        _ => return error.into(),
    };
    Failure { status, message: error.to_string() }
}

pub(crate) fn found(is_found: bool) -> Status {
    if is_found { ROTRIE_OK } else { ROTRIE_ABSENT }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Runs the body of an exported function that has an answer to give as its status.
#[inline]
pub(crate) fn answer(body: impl FnOnce() -> Result<Status>) -> Status {
    let failure = match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(status)) => return status,
        Ok(Err(failure)) => failure,
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
            Failure { status: ROTRIE_INTERNAL, message: format!("a bug in rotrie: {text}") }
        }
    };
    let message = c_string(&failure.message);
    // In a thread that is exiting the slot may be gone, and the status must do.
    let _ = LAST_ERROR.try_with(|last| last.replace(message));
    failure.status
}

/// Runs the body of an exported function that can only succeed or fail.
#[inline]
pub(crate) fn attempt(body: impl FnOnce() -> Result<()>) -> Status {
    answer(|| body().map(|()| ROTRIE_OK))
}

/// The message of this thread's last error, in UTF-8, or "". It is the library's, and lasts until
/// the thread's next error or its exit.
#[unsafe(no_mangle)]
pub extern "C" fn rotrie_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// The library's version, such as "1.2.3". The string is static.
#[unsafe(no_mangle)]
pub extern "C" fn rotrie_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_a_message_of_its_own_thread() {
        let last_error = || LAST_ERROR.with_borrow(CString::clone);
        assert_eq!(attempt(|| panic!("row\0{}", 7)), ROTRIE_INTERNAL);
        assert_eq!(last_error().as_c_str(), c"a bug in rotrie: row 7");
        assert!(std::thread::spawn(last_error).join().unwrap().is_empty());
    }
}
