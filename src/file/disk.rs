//! All I/O, behind one interface that tests replace.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Access, OsDisk, View};
use crate::base::error::{Doing, Result};
use crate::base::tuning::Tuning;

/// What tests replace: the file system, and the sizes of sets, tails and steps.
#[derive(Clone)]
pub(crate) struct Environment {
    pub disk: Arc<dyn Disk>,
    pub tuning: Tuning,
}

impl Environment {
    pub fn real() -> Self {
        Self { disk: Arc::new(OsDisk), tuning: Tuning::REAL }
    }
}

/// Why a sync is made. Each has its part in the commit protocol, and a test that fails without it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SyncPoint {
    /// A new index's name.
    NewIndexName,
    /// A new log's header, before it has a name.
    NewLog,
    /// A new log's name, before the header needs it.
    NewLogName,
    /// The log, before a commit is acknowledged as durable.
    Commit,
    /// The log, after the record of a commit that failed has been erased.
    FailedCommit,
    /// The log, before a slot names bodies that its commits have touched.
    CheckpointLog,
    /// New extents, before a slot names them.
    CheckpointExtents,
    /// One slot, before the other is overwritten.
    FirstSlot,
    /// The other slot, before what it named is reused.
    SecondSlot,
    /// The log that a writer found, before it builds on it.
    RecoveredLog,
    /// The names that a writer found, before it builds on them.
    RecoveredNames,
}

/// A kind of byte-range lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lock {
    /// Excludes exclusive locks.
    Shared,
    /// Excludes all others.
    Exclusive,
}

/// A file system.
pub trait Disk: Send + Sync {
    /// The absolute path without links, so that every name of an index finds the same log.
    /// The last component need not exist.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf>;
    /// The folder that `beside` is in. A `writable` one stays the same folder if it is renamed.
    fn folder(&self, beside: &Path, writable: bool) -> io::Result<Arc<dyn Folder>>;
    /// Fills `bytes` with random ones, for ids, salts and seeds.
    fn random(&self, bytes: &mut [u8]) -> io::Result<()>;
}

/// A folder. Its calls take the paths that its files had when it was opened.
pub trait Folder: Send + Sync {
    /// Opens a regular file. Anything else is `InvalidData`.
    fn open(&self, path: &Path, writable: bool) -> io::Result<Arc<dyn File>>;
    /// The file that `path` leads to.
    fn identify(&self, path: &Path) -> io::Result<FileId>;
    /// Makes a file that vanishes unless it is given a name. Without `access`, the umask decides.
    fn create_unnamed(&self, beside: &Path, access: Option<&Access>) -> io::Result<Arc<dyn File>>;
    /// Removes a name.
    fn remove(&self, path: &Path) -> io::Result<()>;
    /// Makes the names durable.
    fn sync(&self, point: SyncPoint) -> io::Result<()>;
}

/// Tells apart the files that exist at one time, whatever their names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileId {
    /// The file system.
    pub device: u64,
    /// The file within it.
    pub inode: u64,
}

/// An open file. Its locks are its own, not its process's, and end when it is dropped.
pub trait File: Send + Sync {
    /// The length in bytes.
    fn size(&self) -> io::Result<u64>;
    /// Fills as much of `bytes` as the file has, and returns how much.
    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<usize>;
    /// Writes all of `bytes`, or fails having written any part.
    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
    /// Cuts the file off at `size`.
    fn truncate(&self, size: u64) -> io::Result<()>;
    /// Makes the contents and the length durable.
    fn sync(&self, point: SyncPoint) -> io::Result<()>;
    /// Hints that `range` will be synced, so that the sync finds less to do.
    fn start_writeback(&self, _range: Range<u64>) {}
    /// Which file this is.
    fn id(&self) -> io::Result<FileId>;
    /// Who may use the file.
    fn access(&self) -> io::Result<Access> {
        Ok(Access::default())
    }
    /// Gives the file as much of `access` as the process may, and never lets in more people.
    fn set_access(&self, _access: &Access) -> io::Result<()> {
        Ok(())
    }
    /// Names an unnamed file, unless the name is taken.
    fn give_name(&self, path: &Path) -> io::Result<()>;
    /// The bytes in `range`, which lie within the file and stay unchanged while the view lives.
    fn view(&self, range: Range<u64>) -> io::Result<View>;
    /// Takes a lock, or returns false at once if another file's lock is in the way.
    fn try_lock(&self, range: Range<u64>, lock: Lock) -> io::Result<bool>;
    /// Ends this file's locks within `range`.
    fn unlock(&self, range: Range<u64>) -> io::Result<()>;
    /// The range of another file's lock that would be in the way of this one.
    fn lock_in_the_way(&self, range: Range<u64>, lock: Lock) -> io::Result<Option<Range<u64>>>;
}

/// Random bytes for the index at `path`.
pub(crate) fn draw<const N: usize>(disk: &dyn Disk, path: &Path) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    disk.random(&mut bytes).doing("draw random bits", path)?;
    Ok(bytes)
}
