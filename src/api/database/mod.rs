//! A file of any number of indexes, which change together.

mod named;
mod snapshot;
mod transaction;

use std::fmt;
use std::path::{Path, PathBuf};

pub use named::{AnyNamedIndex, NamedIndex};
pub use snapshot::DatabaseSnapshot;
pub use transaction::DatabaseTransaction;

use super::loader::Loader;
use super::options::Options;
use super::role::Role;
use super::types::{Key, Multi, Multiplicity, Value};
use crate::audit::{Stats, check_catalog, check_file};
use crate::base::error::{Damage, ErrorKind, Result};
use crate::base::guest::ProcessBound;
use crate::file::Environment;

/// Any number of named indexes in one file, each with its own types. They share one log, one helper
/// thread and one memory cap. A transaction writes to any of them, and a snapshot sees all of them
/// at one commit.
///
/// A name is any text of up to 255 bytes. The empty name is that of the file's *unnamed* index,
/// which is what an [`Index`](crate::Index) opens; it cannot be renamed or dropped. So the file of
/// an `Index` opens as a database, and can gain named indexes. All that `Index` says of handles,
/// processes, costs and errors holds here too.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("shop.rotrie");
/// let db = rotrie::Database::create(path)?;
/// let orders = db.index::<u64, u64>("orders")?;
/// let by_name = db.multi_index::<[u8], u64>("by_name")?;
///
/// let mut tx = db.write()?;
/// tx.on(&orders).insert(1, 4096)?;
/// tx.on(&by_name).insert(b"ada", 1)?;
/// tx.commit()?;
///
/// let now = db.snapshot();
/// assert_eq!(now.on(&orders).get(1)?, Some(4096));
/// db.close()?;
/// # Ok::<(), rotrie::Error>(())
/// ```
pub struct Database {
    pub(super) role: ProcessBound<Role>,
    /// `None` in memory.
    pub(super) path: Option<PathBuf>,
    environment: Environment,
}

impl Database {
    pub(super) fn new(role: ProcessBound<Role>, options: &Options) -> Self {
        let catalog = role.in_any_process().published().load_full();
        let path = catalog.pager.file.as_ref().map(|file| file.path.clone());
        Self { role, path, environment: options.environment.clone() }
    }

    /// Makes a file without any index, as [`Index::create`](crate::Index::create) makes one with one.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        Self::create_with(path, &Options::new())
    }

    /// As [`create`](Self::create), with options. If they have a schema, the file starts with an
    /// unnamed index of those types.
    pub fn create_with(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        Ok(Self::new(Role::create(Some(path.as_ref()), options.schema, options)?, options))
    }

    /// As [`Index::in_memory`](crate::Index::in_memory).
    pub fn in_memory() -> Result<Self> {
        Self::in_memory_with(&Options::new())
    }

    /// As [`in_memory`](Self::in_memory), with the options of [`create_with`](Self::create_with).
    pub fn in_memory_with(options: &Options) -> Result<Self> {
        Ok(Self::new(Role::create(None, options.schema, options)?, options))
    }

    /// As [`Index::open`](crate::Index::open), whatever indexes the file has.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &Options::new())
    }

    /// As [`Index::open_read_only`](crate::Index::open_read_only).
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &Options::new().read_only(true))
    }

    /// As [`Index::open_with`](crate::Index::open_with). It ignores any schema in the options.
    pub fn open_with(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        Ok(Self::new(Role::open(path.as_ref(), &|_| None, options)?, options))
    }

    /// The index of this name. If there is none, and the handle is writable, this creates it in a
    /// transaction of its own, and so waits for any open one. To create it inside a transaction, use
    /// [`DatabaseTransaction::index`]; never to create it, [`DatabaseSnapshot::index`].
    ///
    /// # Errors
    ///
    /// [`WrongSchema`](ErrorKind::WrongSchema) if it has other types,
    /// [`TooLarge`](ErrorKind::TooLarge) for a name above the limit,
    /// [`NotFound`](ErrorKind::NotFound) on a read-only handle, and those of a commit.
    pub fn index<K: Key + ?Sized, V: Value + ?Sized>(
        &self,
        name: &str,
    ) -> Result<NamedIndex<K, V>> {
        self.open_or_create(name)
    }

    /// As [`index`](Self::index), for one in which a key has any number of values.
    pub fn multi_index<K: Key + ?Sized, V: Value + ?Sized>(
        &self,
        name: &str,
    ) -> Result<NamedIndex<K, V, Multi>> {
        self.open_or_create(name)
    }

    fn open_or_create<K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity>(
        &self,
        name: &str,
    ) -> Result<NamedIndex<K, V, M>> {
        let role = self.role.get()?;
        let found = NamedIndex::find(&role.published().load(), name);
        if role.writer().is_err()
            || !found.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotFound)
        {
            return found;
        }
        let mut transaction = self.write()?;
        let index = transaction.open_or_create(name)?;
        transaction.commit().map(|()| index)
    }

    /// The state of every index after the last commit. It costs a reference count, and takes no lock.
    #[must_use]
    pub fn snapshot(&self) -> DatabaseSnapshot {
        DatabaseSnapshot::new(self.role.beside(self.role.in_any_process().published().load_full()))
    }

    /// As [`Index::write`](crate::Index::write).
    pub fn write(&self) -> Result<DatabaseTransaction> {
        self.begin(true)
    }

    /// As [`Index::try_write`](crate::Index::try_write).
    pub fn try_write(&self) -> Result<DatabaseTransaction> {
        self.begin(false)
    }

    fn begin(&self, may_wait: bool) -> Result<DatabaseTransaction> {
        let changes = self.role.beside(self.role.get()?.begin(may_wait)?);
        Ok(DatabaseTransaction::new(changes, self.environment.disk.clone()))
    }

    /// As [`Index::loader`](crate::Index::loader). It also fails as
    /// [`DatabaseTransaction::try_on`] does.
    pub fn loader<K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity>(
        &self,
        index: &NamedIndex<K, V, M>,
    ) -> Result<Loader<K, V>> {
        let mut changes = self.role.get()?.begin(true)?;
        changes.select(Ok(index.within(changes.catalog())?.index()));
        Loader::new(self.role.beside(changes), index.codec)
    }

    /// As [`Index::sync`](crate::Index::sync).
    pub fn sync(&self) -> Result<()> {
        self.role.get()?.writer()?.sync()
    }

    /// As [`Index::durable_position`](crate::Index::durable_position). A file has one position.
    #[must_use]
    pub fn durable_position(&self) -> Option<u64> {
        self.role.get().ok()?.durable()?.host_position
    }

    /// As [`Index::refresh`](crate::Index::refresh). Handles of indexes stay good.
    pub fn refresh(&self) -> Result<bool> {
        if let Role::Follower(follower) = self.role.get()? { follower.refresh() } else { Ok(false) }
    }

    /// As [`Index::backup`](crate::Index::backup): every index, at one commit.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        self.role.get()?.backup(path.as_ref(), &self.environment)
    }

    /// As [`Index::compact`](crate::Index::compact).
    pub fn compact(&self) -> Result<()> {
        self.role.get()?.writer()?.compact()
    }

    /// As [`Index::compact_step`](crate::Index::compact_step).
    pub fn compact_step(&self) -> Result<bool> {
        self.role.get()?.writer()?.compact_step()
    }

    /// The figures of the whole file. [`DatabaseSnapshot::stats`] has those of one index.
    #[must_use]
    pub fn stats(&self) -> Stats {
        let entries = || self.role.in_any_process().published().load().entries();
        self.role
            .get()
            .map_or_else(|_| Stats { entries: entries(), ..Stats::default() }, Role::stats)
    }

    /// As [`Index::check`](crate::Index::check).
    pub fn check(&self) -> Result<Vec<Damage>> {
        let role = self.role.get()?;
        match &self.path {
            Some(path) => check_file(path, &self.environment),
            None => check_catalog(&role.published().load_full(), true),
        }
    }

    /// As [`Index::close`](crate::Index::close).
    pub fn close(self) -> Result<()> {
        self.role.get().and_then(Role::writer).map_or(Ok(()), |writer| writer.close())
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").field("path", &self.path).finish_non_exhaustive()
    }
}
