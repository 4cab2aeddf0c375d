//! Small steps on files, with errors that name them.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

pub trait At<T> {
    fn at(self, path: &Path) -> Result<T>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io(path, &cause))
    }
}

pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = OsString::from(path);
    name.push(suffix);
    name.into()
}

pub fn is_same_file(one: &fs::Metadata, other: &Path) -> bool {
    fs::metadata(other).is_ok_and(|other| (one.dev(), one.ino()) == (other.dev(), other.ino()))
}

/// Returns whether the file was there.
pub fn remove(path: &Path) -> Result<bool> {
    if_found(fs::remove_file(path)).at(path)
}

/// Syncs a file or a directory, if it is there.
pub fn sync(path: &Path) -> Result<()> {
    if_found(File::open(path).and_then(|file| file.sync_all())).map(drop).at(path)
}

pub fn sync_directory_of(path: &Path) -> Result<()> {
    path.parent().map_or(Ok(()), sync)
}

fn if_found(outcome: io::Result<()>) -> io::Result<bool> {
    match outcome {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(false),
        other => other.map(|()| true),
    }
}
