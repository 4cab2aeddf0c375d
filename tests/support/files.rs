//! Real files, for the test binaries that need them.

use std::fs;
use std::path::{Path, PathBuf};

/// A folder for one test, and the path of an index in it. Small sets make syncs by the thousand,
/// so it is in memory where the system has such a place.
pub fn scratch() -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let path = folder.path().canonicalize().unwrap().join("ids.rotrie");
    (folder, path)
}

pub fn log_of(index: &Path) -> PathBuf {
    format!("{}-wal", index.display()).into()
}

/// Copies an index that nothing is writing, as a kill would leave it.
pub fn copy_as_crashed(from: &Path, to: &Path) {
    fs::copy(from, to).unwrap();
    let _ = fs::remove_file(log_of(to));
    if log_of(from).exists() {
        fs::copy(log_of(from), log_of(to)).unwrap();
    }
}
