//! Errors in the form that SQLite takes them: an extended result code and a message.

use std::ffi::c_int;
use std::io;
use std::path::Path;

use rotrie::ErrorKind;

use crate::host::ffi;

const OWN_PREFIX: &str = "rotrie: ";

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, Clone)]
pub struct Error {
    pub code: c_int,
    pub message: String,
}

impl Error {
    pub fn new(code: c_int, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    /// An error of this extension's own, as opposed to one that repeats SQLite's words.
    pub fn own(code: c_int, message: impl std::fmt::Display) -> Self {
        Self::new(code, format!("{OWN_PREFIX}{message}"))
    }

    /// If not, a statement failed, and SQLite may have rolled the transaction back.
    pub fn is_own(&self) -> bool {
        self.message.starts_with(OWN_PREFIX)
    }

    pub fn inherited() -> Self {
        let problem = "the connection was inherited through fork; open another in this process";
        Self::own(ffi::MISUSE, problem)
    }

    pub fn reentered() -> Self {
        Self::own(ffi::LOCKED, "a table cannot be used from its own shadow tables")
    }

    pub fn newer_format(table: &str, format: i64) -> Self {
        Self::own(
            ffi::ERROR,
            format_args!("table {table} has format {format}; upgrade the extension"),
        )
    }

    pub fn io(path: &Path, cause: &io::Error) -> Self {
        let code = if cause.kind() == io::ErrorKind::StorageFull { ffi::FULL } else { ffi::IOERR };
        Self::own(code, format_args!("{}: {cause}", path.display()))
    }
}

impl From<rotrie::Error> for Error {
    fn from(error: rotrie::Error) -> Self {
        let code = match error.kind() {
            ErrorKind::NotFound | ErrorKind::NewerFormat => ffi::CANTOPEN,
            ErrorKind::DiskFull => ffi::FULL,
            ErrorKind::InUse | ErrorKind::Busy => ffi::BUSY,
            ErrorKind::ReadOnly => ffi::READONLY,
            ErrorKind::Inherited => return Self::inherited(),
            ErrorKind::TooLarge => ffi::TOOBIG,
            ErrorKind::Io | ErrorKind::Poisoned => ffi::IOERR,
            ErrorKind::NotAnIndex
            | ErrorKind::WrongSchema
            | ErrorKind::Damaged
            | ErrorKind::MissingLog
            | ErrorKind::ForeignLog
            | ErrorKind::StaleLog => ffi::CORRUPT_VTAB,
            _ => ffi::ERROR,
        };
        Self::own(code, error)
    }
}
