//! The place of a backup, and the old backup that may be there.

use std::path::{self, Path, PathBuf};
use std::{fs, io};

use crate::error::{Error, Result};
use crate::host::{Database, OwnConnection, ffi};
use crate::storage::catalog;
use crate::storage::files::{self, At, with_suffix};

const JOURNALS: [&str; 3] = ["-wal", "-shm", "-journal"];

/// The name that SQLite would look for side files beside, which has no links in it.
pub fn resolve(given: &Path, source: &Database) -> Result<PathBuf> {
    let refuse = |problem| {
        Err(Error::own(
            ffi::ERROR,
            format_args!("cannot back up to '{}': {problem}", given.display()),
        ))
    };
    let Some(name) = given.file_name().filter(|_| !given.is_dir()) else {
        return refuse("it is not the name of a file");
    };
    let target = match fs::canonicalize(given) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
            let directory = path::absolute(given).at(given)?.with_file_name("");
            fs::canonicalize(&directory).at(&directory)?.join(name)
        }
        found => found.at(given)?,
    };
    if let Some(source) = source.path() {
        let [own, other] = [&source, &target].map(|path| path.as_os_str().as_encoded_bytes());
        let is_beside = other.strip_prefix(own).is_some_and(|suffix| {
            suffix.starts_with(b"-rotrie-") || JOURNALS.iter().any(|it| it.as_bytes() == suffix)
        });
        if is_beside || files::is_same_file(&fs::metadata(&source).at(&source)?, &target) {
            return refuse("it is one of the database's own files");
        }
    }
    Ok(target)
}

/// The ids of the old backup's tables.
pub fn live_ids(target: &Path, source: &Database) -> Result<Vec<i64>> {
    with_old(target, source, |old| catalog::ids(&old.database()))
}

/// Leaves the old backup whole in its main file and side files, and returns the ids of those.
/// A journal that stayed would be applied to the new backup.
pub fn vacate(target: &Path, source: &Database) -> Result<Vec<i64>> {
    let ids = with_old(target, source, |old| {
        // In WAL mode this fails if any other connection is open, and so has the WAL in use.
        old.execute("PRAGMA locking_mode = EXCLUSIVE")?;
        old.execute("BEGIN EXCLUSIVE")?;
        let ids = [catalog::ids(&old.database())?, catalog::dropped_ids(&old.database())?];
        old.execute("ROLLBACK")?;
        old.execute("PRAGMA wal_checkpoint(TRUNCATE)")?;
        Ok(ids.concat())
    })?;
    remove_journals(target).map(|()| ids)
}

pub fn remove_journals(database: &Path) -> Result<()> {
    JOURNALS.iter().try_for_each(|it| files::remove(&with_suffix(database, it)).map(drop))
}

fn with_old(
    target: &Path,
    source: &Database,
    read_ids: impl FnOnce(&OwnConnection) -> Result<Vec<i64>>,
) -> Result<Vec<i64>> {
    if !fs::exists(target).at(target)? {
        return Ok(Vec::new());
    }
    let explain = |Error { code, message }| {
        Error::own(code, format_args!("cannot replace {}: {message}", target.display()))
    };
    if !target.is_file() {
        return Err(explain(Error::new(ffi::CANTOPEN, "it is not a regular file")));
    }
    OwnConnection::open(target, true, source).and_then(|old| read_ids(&old)).map_err(explain)
}
