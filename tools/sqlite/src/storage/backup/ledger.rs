//! `TARGET-rotrie-lock`: it keeps other backups off a target, and lists the side files that a
//! killed one may have left. It has a line for each id, in hex.

use std::fs::{File, Permissions, TryLockError};
use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::host::ffi;
use crate::storage::files::{self, At, with_suffix};

pub struct Ledger {
    path: PathBuf,
    file: File,
}

impl Ledger {
    /// Makes an empty ledger, after giving `recover` the ids in any that was left.
    pub fn begin(target: &Path, recover: impl FnOnce(Vec<i64>) -> Result<()>) -> Result<Self> {
        let path = with_suffix(target, "-rotrie-lock");
        match File::open(&path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {}
            opened => {
                let mut left = Self::lock(opened.at(&path)?, path.clone())?;
                recover(left.ids()?)?;
                left.end()?;
            }
        }
        let file = match File::create_new(&path) {
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => return Err(taken(&path)),
            created => created.at(&path)?,
        };
        // The next backup may be another user's, and the ids are only parts of names. Some file
        // systems have no modes.
        drop(file.set_permissions(Permissions::from_mode(0o644)));
        Self::lock(file, path)
    }

    fn lock(file: File, path: PathBuf) -> Result<Self> {
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => Err(taken(&path)),
            Err(TryLockError::Error(cause)) => Err(Error::io(&path, &cause)),
            // Its last holder may have removed it after it was opened here.
            Ok(()) if !files::is_same_file(&file.metadata().at(&path)?, &path) => Err(taken(&path)),
            Ok(()) => Ok(Self { path, file }),
        }
    }

    fn ids(&mut self) -> Result<Vec<i64>> {
        let mut bytes = Vec::new();
        self.file.read_to_end(&mut bytes).at(&self.path)?;
        let id = |line: &str| u64::from_str_radix(line, 16).ok().map(u64::cast_signed);
        Ok(String::from_utf8_lossy(&bytes).lines().filter_map(id).collect())
    }

    pub fn note(&mut self, ids: &[i64]) -> Result<()> {
        let lines: String = ids.iter().map(|id| format!("{id:016x}\n")).collect();
        self.file.write_all(lines.as_bytes()).and_then(|()| self.file.sync_all()).at(&self.path)?;
        files::sync_directory_of(&self.path)
    }

    pub fn end(self) -> Result<()> {
        files::remove(&self.path).map(drop)
    }
}

fn taken(path: &Path) -> Error {
    Error::own(ffi::BUSY, format_args!("another backup holds {}", path.display()))
}
