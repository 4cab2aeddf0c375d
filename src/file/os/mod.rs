//! The real disk. Every system call on a file, a map or a lock is made here.

mod access;
mod descriptor;
mod file;
mod folder;
mod map;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use rustix::fs::Stat;

pub use access::Access;
use folder::OsFolder;
pub(super) use map::Map;

use super::{Disk, FileId, Folder};

pub(crate) struct OsDisk;

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[allow(clippy::unnecessary_cast, reason = "the types differ between systems")]
fn id_of(status: &Stat) -> FileId {
    FileId { device: status.st_dev as u64, inode: status.st_ino as u64 }
}

impl Disk for OsDisk {
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        fs::canonicalize(path).or_else(|error| match path.file_name() {
            Some(name) if error.kind() == io::ErrorKind::NotFound => {
                Ok(fs::canonicalize(folder_of(path))?.join(name))
            }
            _ => Err(error),
        })
    }

    fn folder(&self, beside: &Path, writable: bool) -> io::Result<Arc<dyn Folder>> {
        Ok(Arc::new(if writable { OsFolder::hold(folder_of(beside))? } else { OsFolder::BY_PATH }))
    }

    fn random(&self, bytes: &mut [u8]) -> io::Result<()> {
        getrandom::fill(bytes).map_err(|error| io::Error::other(error.to_string()))
    }
}
