//! What is done to a file without a handle: checking, salvaging and upgrading it.

use std::ops::RangeInclusive;
use std::path::Path;

use rotrie_format::key::{Part, join};
use rotrie_format::{KeyType, MAX_KEY_BYTES, Row, Schema};

use super::codec::view_key;
use super::datum::Datum;
use crate::audit::{check_file, salvage_file};
use crate::base::error::{Damage, Error, Result};
use crate::file::Environment;

/// How to [`salvage`](crate::salvage).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SalvageOptions {
    keep_stale: bool,
}

impl SalvageOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// If the log is missing, wrong or damaged, any key may have changed since, and nothing is
    /// provably current. With this, salvage copies what can still be read instead of failing. Each
    /// entry of the copy was once in the index, but they need not all be from one commit.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("ids.rotrie");
    /// # let new = folder.path().join("new.rotrie");
    /// # rotrie::Index::<u64, u64>::create(&path)?.close()?;
    /// let whatever_is_left = rotrie::SalvageOptions::new().keep_stale(true);
    /// if let Some(cause) = rotrie::salvage(&path, &new, &whatever_is_left)?.stale {
    ///     println!("the copy may be out of date: {cause}");
    /// }
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn keep_stale(self, keep_stale: bool) -> Self {
        Self { keep_stale }
    }
}

/// What [`salvage`](crate::salvage) did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Salvaged {
    /// The entries in the new file, of all its indexes.
    pub entries: u64,
    /// The entries that the damaged file should have had.
    pub expected_entries: u64,
    /// Where entries may be missing. Outside these ranges the copy is exact, unless it is stale.
    pub lost: Vec<LostRange>,
    /// What was wrong with the log, if [`SalvageOptions::keep_stale`] was needed.
    pub stale: Option<Error>,
}

/// Keys that damage has made unreadable. See [`salvage`](crate::salvage).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LostRange {
    /// The name of their index, which is empty for the unnamed one.
    pub index: String,
    /// The least and the greatest key that may be lost. `None` for hashed byte keys.
    pub keys: Option<RangeInclusive<Datum<'static>>>,
    /// The stored rows that could not be read.
    pub rows: u64,
    /// The first damage in the range.
    pub damage: Damage,
}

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
    check_file(path.as_ref(), &Environment::real())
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
    salvage_in(from.as_ref(), to.as_ref(), options, &Environment::real())
}

pub(super) fn salvage_in(
    from: &Path,
    to: &Path,
    options: &SalvageOptions,
    environment: &Environment,
) -> Result<Salvaged> {
    let done = salvage_file(from, to, options.keep_stale, environment)?;
    let lost = done.lost.into_iter().map(|(index, shape, lost)| {
        let schema = shape.schema;
        let key = |row: Row<'_>| view_key(schema.key(), row, schema).into_owned();
        let greatest = lost.greatest.map_or_else(|| greatest_key(schema), |row| key(row.row()));
        let keys = key(lost.least.row())..=greatest;
        let keys = (!shape.has_hashed_keys()).then_some(keys);
        LostRange { index, keys, rows: lost.rows, damage: lost.damage }
    });
    let (entries, expected_entries) = (done.entries, done.expected_entries);
    Ok(Salvaged { entries, expected_entries, lost: lost.collect(), stale: done.stale })
}

/// No key of `schema` is above it.
fn greatest_key(schema: Schema) -> Datum<'static> {
    let greatest = |key: KeyType| match key.bits() {
        Some(bits) => Part::Word(u128::MAX >> (128 - bits)),
        None if key == KeyType::Str => {
            Part::Bytes(char::MAX.to_string().repeat(MAX_KEY_BYTES / 4).into_bytes().into())
        }
        None => Part::Bytes(vec![u8::MAX; MAX_KEY_BYTES].into()),
    };
    let types = schema.field_types();
    let stored = match schema.key() {
        KeyType::Tuple => join(types, types.iter().map(greatest)),
        key => greatest(key),
    };
    Datum::of_key(schema.key(), types, stored)
}

/// Rewrites an index of format 1 in the newest format, which puts hashed byte keys in order and
/// packs every entry anew. Returns false, and changes no entry, if the file is of a later format and
/// its keys are in order. An older release cannot open the result.
///
/// The rewrite is one commit, so a crash at any moment leaves the old index or the new. It needs
/// room for a second copy, and for the sort files of a [`Loader`](crate::Loader). A read-only handle
/// of hashed keys keeps its state, and must be opened again to see later ones.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("names.rotrie");
/// # rotrie::BytesIndex::<u64>::create(&path)?.close()?;
/// rotrie::upgrade(&path)?;
/// assert!(rotrie::BytesIndex::<u64>::open(&path)?.is_ordered());
/// # Ok::<(), rotrie::Error>(())
/// ```
///
/// # Errors
///
/// Those of [`Index::open`](crate::Index::open) and of a commit.
pub fn upgrade(path: impl AsRef<Path>) -> Result<bool> {
    crate::writer::upgrade(path.as_ref(), &Environment::real())
}
