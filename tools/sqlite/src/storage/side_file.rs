//! The files on disk: `DATABASE-rotrie-ID`, and the log that the index keeps beside it.

use std::path::{Path, PathBuf};

use rotrie::{AnyIndex, ErrorKind, Options};

use super::files::{self, with_suffix};
use crate::error::{Error, Result};
use crate::host::ffi;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SideFile {
    database: PathBuf,
    path: PathBuf,
}

impl SideFile {
    pub fn new(database: PathBuf, id: i64) -> Self {
        Self { path: with_suffix(&database, &format!("-rotrie-{id:016x}")), database }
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

    /// Removes the index and its log, and returns whether the index was there.
    pub fn remove(&self) -> Result<bool> {
        let was_there = files::remove(&self.path)?;
        files::remove(&with_suffix(&self.path, "-wal")).map(|_| was_there)
    }

    /// Durably removes side files that the database's last commit does not need, and counts them.
    pub fn remove_all(database: &Path, ids: &[i64]) -> Result<u64> {
        // Or a power cut could bring a table back without its file.
        sync_commits(database)?;
        let remove = |&id: &i64| Self::new(database.into(), id).remove().map(u64::from);
        let removed = ids.iter().map(remove).sum::<Result<_>>()?;
        files::sync_directory_of(database).map(|()| removed)
    }
}

fn sync_commits(database: &Path) -> Result<()> {
    ["-wal", "-journal"].iter().try_for_each(|it| files::sync(&with_suffix(database, it)))?;
    files::sync_directory_of(database)
}
