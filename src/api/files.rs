//! What can be done to an index that may be too damaged to open.

use std::path::Path;

use crate::error::{Damage, Result};
use crate::options::Options;
use crate::verify::{SalvageOptions, Salvaged, check_file, salvage_file};

/// Lists all the damage in the index at `path` and its log, of any types, live or not.
///
/// It verifies both slots, both copies of the directory, the log, every checksum, the order and
/// count of the entries, each skeleton against its storage, and that each page has one owner. It
/// reads the whole index, and writes nothing.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("ids.rotrie");
/// rotrie::Index::<u64, u64>::create(&path)?.close()?;
/// assert_eq!(rotrie::check(&path)?, []);
/// # Ok::<(), rotrie::Error>(())
/// ```
///
/// # Errors
///
/// [`NotFound`](crate::ErrorKind::NotFound), [`NotAnIndex`](crate::ErrorKind::NotAnIndex) or
/// [`NewerFormat`](crate::ErrorKind::NewerFormat), and [`Busy`](crate::ErrorKind::Busy) if a writer
/// keeps overtaking it. Damage is its result, and no error.
pub fn check(path: impl AsRef<Path>) -> Result<Vec<Damage>> {
    check_file(path.as_ref(), &Options::new())
}

/// Copies all that is provably current in the index at `from` to a new one at `to`, and says which
/// keys may be lost. It reads the whole index, never writes to it, and never overwrites `to`.
///
/// It needs one header slot and one copy of the directory. The copy keeps the host's log position
/// only if nothing was lost.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let (path, new) = (folder.path().join("ids.rotrie"), folder.path().join("new.rotrie"));
/// # rotrie::Index::<u64, u64>::create(&path)?.bulk_load([(1, 2)])?;
/// let salvaged = rotrie::salvage(&path, &new, &rotrie::SalvageOptions::new())?;
/// for range in &salvaged.lost {
///     println!("lost {:?}: {}", range.keys, range.damage);
/// }
/// # assert_eq!(salvaged.entries, 1);
/// # Ok::<(), rotrie::Error>(())
/// ```
///
/// # Errors
///
/// [`AlreadyExists`](crate::ErrorKind::AlreadyExists) if `to` does, and
/// [`Damaged`](crate::ErrorKind::Damaged) without a slot or a directory. The errors of
/// [`Index::open_read_only`](crate::Index::open_read_only) for the file and, unless
/// [`SalvageOptions::keep_stale`] is set, for its log.
pub fn salvage(
    from: impl AsRef<Path>,
    to: impl AsRef<Path>,
    options: &SalvageOptions,
) -> Result<Salvaged> {
    salvage_file(from.as_ref(), to.as_ref(), options, &Options::new())
}
