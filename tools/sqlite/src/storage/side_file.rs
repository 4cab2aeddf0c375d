//! The files on disk: `DATABASE-rotrie-ID`, and the log that the index keeps beside it.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use rotrie::{AnyIndex, ErrorKind, Options};

use crate::error::{Error, Result};
use crate::host::ffi;

const INFIX: &str = "-rotrie-";
const ID_DIGITS: usize = 16;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SideFile {
    database: PathBuf,
    path: PathBuf,
}

impl SideFile {
    pub fn new(database: PathBuf, id: i64) -> Self {
        Self { path: with_suffix(&database, &format!("{INFIX}{id:016x}")), database }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Creates the index, with its database's owner, group and mode.
    pub fn create(&self, options: &Options) -> Result<AnyIndex> {
        Ok(AnyIndex::create_with(&self.path, &options.clone().access_like(&self.database))?)
    }

    pub fn open(&self, options: &Options) -> Result<AnyIndex> {
        AnyIndex::open_with(&self.path, options).map_err(|error| match error.kind() {
            ErrorKind::NotFound => Error::own(
                ffi::CANTOPEN,
                format_args!(
                    "the side file {} is missing; copy or move it along with its database",
                    self.path.display()
                ),
            ),
            _ => error.into(),
        })
    }

    /// Makes the database's commits so far durable, which SQLite's usual settings leave for later:
    /// `synchronous=NORMAL` does not sync the WAL, and `FULL` does not sync a journal's removal.
    ///
    /// The database file itself must not be opened: closing it would drop SQLite's POSIX locks.
    /// SQLite has synced it already, and holds no locks on the files synced here.
    pub fn sync_database(&self) -> Result<()> {
        sync_commits(&self.database)
    }

    /// Removes the database's side files whose ids are not in `live`, and counts them.
    pub fn remove_orphans(database: &Path, live: &[i64]) -> Result<u64> {
        // Or a power cut could bring a dropped table back without its file.
        sync_commits(database)?;
        let (Some(directory), Some(name)) = (database.parent(), database.file_name()) else {
            return Ok(0);
        };
        let prefix = [name.as_encoded_bytes(), INFIX.as_bytes()].concat();
        let mut removed = 0;
        for entry in fs::read_dir(directory).map_err(|cause| Error::io(directory, &cause))? {
            let entry = entry.map_err(|cause| Error::io(directory, &cause))?;
            let name = entry.file_name();
            let Some(rest) = name.as_encoded_bytes().strip_prefix(&prefix[..]) else { continue };
            let digits = rest.strip_suffix(b"-wal").unwrap_or(rest);
            if parse_id(digits).is_some_and(|id| !live.contains(&id)) {
                ignore_missing(&entry.path(), fs::remove_file)?;
                removed += u64::from(digits == rest);
            }
        }
        Ok(removed)
    }
}

fn parse_id(digits: &[u8]) -> Option<i64> {
    let is_digit = |byte: &u8| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
    if digits.len() != ID_DIGITS || !digits.iter().all(is_digit) {
        return None;
    }
    u64::from_str_radix(str::from_utf8(digits).ok()?, 16).ok().map(u64::cast_signed)
}

fn sync_commits(database: &Path) -> Result<()> {
    let journals = ["-wal", "-journal"].map(|suffix| with_suffix(database, suffix));
    (journals.iter().map(PathBuf::as_path).chain(database.parent()))
        .try_for_each(|path| ignore_missing(path, |path| File::open(path)?.sync_all()))
}

fn ignore_missing<'a>(path: &'a Path, act: impl FnOnce(&'a Path) -> io::Result<()>) -> Result<()> {
    match act(path) {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(Error::io(path, &cause)),
        _ => Ok(()),
    }
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = OsString::from(path);
    name.push(suffix);
    name.into()
}
