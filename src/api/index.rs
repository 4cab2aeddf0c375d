//! The handle of an open index.

use std::fmt;
use std::marker::PhantomData;
use std::path::Path;
use std::sync::Arc;

use rotrie_format::header::Header;
use rotrie_format::{IndexId, Schema};

use super::codec::Codec;
use super::database::Database;
use super::expected::{instead_of, new_schema};
use super::loader::Loader;
use super::options::Options;
use super::reads;
use super::role::Role;
use super::snapshot::Snapshot;
use super::transaction::Transaction;
use super::types::{Any, Key, Multi, Multiplicity, Unique, Value};
use crate::audit::Stats;
use crate::base::error::{Damage, Result};
use crate::base::guest::ProcessBound;
use crate::dictionary::{Catalog, UntypedContents, value_of_word};
use crate::writer;

/// An index from keys of type `K` to values of type `V`: the unnamed one of its file. For several
/// indexes that change together, see [`Database`].
///
/// A file has one writable handle at a time, and any number of read-only ones in any process. A
/// handle is `Send + Sync`: its readers run beside its writer, and never wait for that one's I/O.
///
/// A handle, with its snapshots and transactions, serves the process that opened it. In a forked
/// child every call that can fail gives [`Inherited`](crate::ErrorKind::Inherited), but for
/// [`close`](Self::close), which like dropping does nothing. The child can open the index itself.
///
/// Rust does not infer the types from the calls that follow, so name them where the index is made:
/// `Index::<u32, ()>::open(path)`, or `let index: Index = Index::open(path)?` for `u64` keys and
/// values. Leave `M` out: [`MultiIndex`] and [`AnyIndex`] set it.
///
/// ```
/// use rotrie::Index;
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("ids.rotrie");
///
/// let index = Index::<u64, u64>::create(&path)?;
/// let mut tx = index.write()?;
/// tx.insert(42, 7)?;
/// tx.commit()?;
/// index.close()?;
///
/// let index: Index = Index::open_read_only(&path)?;
/// assert_eq!((index.get(42)?, index.len(), index.is_empty()), (Some(7), 1, false));
/// # Ok::<(), rotrie::Error>(())
/// ```
pub struct Index<K: Key + ?Sized = u64, V: Value + ?Sized = u64, M: Multiplicity = Unique> {
    database: Database,
    codec: Codec,
    types: PhantomData<fn(&K, &V, M)>,
}

/// An index of byte keys, up to 4,096 bytes each. They sort as `[u8]` does.
///
/// ```
/// let index = rotrie::BytesIndex::<[u8]>::in_memory()?;
/// let mut tx = index.write()?;
/// tx.insert(b"colour", b"teal")?;
/// assert_eq!(tx.get(b"colour")?.unwrap(), b"teal");
/// # Ok::<(), rotrie::Error>(())
/// ```
pub type BytesIndex<V = u64> = Index<[u8], V>;

/// An index in which a key has any number of values, as a secondary index needs.
///
/// ```
/// let rows_by_year = rotrie::MultiIndex::<u32, u64>::in_memory()?;
/// rows_by_year.bulk_load([(1999, 8), (2004, 5), (1999, 3)])?;
/// let rows: Vec<u64> = rows_by_year.snapshot().values(1999).map(|entry| entry.unwrap().1).collect();
/// assert_eq!(rows, [3, 8]);
/// # Ok::<(), rotrie::Error>(())
/// ```
pub type MultiIndex<K = u64, V = u64> = Index<K, V, Multi>;

/// An index of whatever types its file has, for tools and bindings.
///
/// ```
/// use rotrie::{AnyIndex, Datum, KeyType, Options, Schema, ValueType};
///
/// let schema = Schema::new(KeyType::I64, ValueType::None, false).unwrap();
/// let index = AnyIndex::in_memory_with(&Options::new().schema(schema))?;
/// index.bulk_load([(Datum::I64(-1), Datum::None)])?;
/// assert_eq!(index.get(Datum::I64(-1))?, Some(Datum::None));
/// # Ok::<(), rotrie::Error>(())
/// ```
pub type AnyIndex = Index<Any, Any, Any>;

impl<K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity> Index<K, V, M> {
    /// Makes an empty index in a new file of 16 KiB, with a few syncs. A crash leaves either the
    /// whole file or none.
    ///
    /// # Errors
    ///
    /// [`AlreadyExists`](crate::ErrorKind::AlreadyExists) if the file does, and
    /// [`ForeignLog`](crate::ErrorKind::ForeignLog) if another index's log has the name that this
    /// one's needs.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        Self::create_with(path, &Options::new())
    }

    /// As [`create`](Self::create), with options.
    ///
    /// ```
    /// use rotrie::{Index, Options, SweepDriver};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("ids.rotrie");
    /// let options = Options::new().sweep(SweepDriver::Caller);
    /// Index::<u128, ()>::create_with(&path, &options)?.close()?;
    /// assert!(Index::<u128, ()>::open_with(&path, &options)?.is_empty());
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Also [`InvalidInput`](crate::ErrorKind::InvalidInput) if the options are read-only, have too
    /// low a memory cap or a schema of other types, or lack the schema that an [`AnyIndex`] needs.
    pub fn create_with(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        let schema = new_schema::<K, V, M>(options.schema)?;
        Ok(Self::new(Role::create(Some(path.as_ref()), Some(schema), options)?, options))
    }

    /// Makes an empty index that has no file: the same structures, with the bodies on the heap.
    /// The memory cap does not count those.
    pub fn in_memory() -> Result<Self> {
        Self::in_memory_with(&Options::new())
    }

    /// As [`in_memory`](Self::in_memory), with options. It refuses the same ones as
    /// [`create_with`](Self::create_with).
    pub fn in_memory_with(options: &Options) -> Result<Self> {
        Ok(Self::new(
            Role::create(None, Some(new_schema::<K, V, M>(options.schema)?), options)?,
            options,
        ))
    }

    /// Opens an index for writing. It reads the header and the directory and, if the index was not
    /// closed, replays the log.
    ///
    /// ```
    /// use rotrie::{ErrorKind, Index};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("ids.rotrie");
    /// let index: Index = match Index::open(&path) {
    ///     Err(error) if error.kind() == ErrorKind::NotFound => Index::create(&path)?,
    ///     opened => opened?,
    /// };
    /// assert_eq!(Index::<u64, u64>::open(&path).unwrap_err().kind(), ErrorKind::InUse);
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`InUse`](crate::ErrorKind::InUse), at once, if another handle has it open for writing.
    /// [`NotFound`](crate::ErrorKind::NotFound), [`NotAnIndex`](crate::ErrorKind::NotAnIndex),
    /// [`NewerFormat`](crate::ErrorKind::NewerFormat),
    /// [`WrongSchema`](crate::ErrorKind::WrongSchema) or [`Damaged`](crate::ErrorKind::Damaged) for
    /// the file, and [`MissingLog`](crate::ErrorKind::MissingLog),
    /// [`ForeignLog`](crate::ErrorKind::ForeignLog) or [`StaleLog`](crate::ErrorKind::StaleLog) for
    /// its log. A file that is refused is left untouched.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &Options::new())
    }

    /// Opens an index for reading, live or crashed, without writing anything anywhere. It sees the
    /// last acknowledged commit until [`refresh`](Self::refresh), and pins that state's pages. It
    /// costs what [`open`](Self::open) does.
    ///
    /// # Errors
    ///
    /// Those of [`open`](Self::open), but never [`InUse`](crate::ErrorKind::InUse).
    /// [`Busy`](crate::ErrorKind::Busy) if a writer keeps overtaking it.
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &Options::new().read_only(true))
    }

    /// As [`open`](Self::open) or [`open_read_only`](Self::open_read_only), with options.
    ///
    /// # Errors
    ///
    /// Also [`InvalidInput`](crate::ErrorKind::InvalidInput) for too low a memory cap.
    pub fn open_with(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        let objection = |header: &Header| {
            let Some(found) = header.unnamed.map(|shape| shape.schema) else {
                return Some("the file has no unnamed index: choose one by its name".into());
            };
            let wanted = instead_of::<K, V, M>(found, options.schema)?;
            Some(format!("the index has {found}, not {wanted}"))
        };
        Ok(Self::new(Role::open(path.as_ref(), &objection, options)?, options))
    }

    fn new(role: ProcessBound<Role>, options: &Options) -> Self {
        let codec = Codec::new(unnamed(&role.in_any_process().published().load()).shape());
        Self { database: Database::new(role, options), codec, types: PhantomData }
    }

    fn begin(&self, may_wait: bool) -> Result<ProcessBound<Box<writer::Transaction>>> {
        let mut changes = self.database.role.get()?.begin(may_wait)?;
        changes.select(Ok(IndexId::UNNAMED));
        Ok(self.database.role.beside(changes))
    }

    /// The whole of its file, in which this is the index with the empty name.
    ///
    /// ```
    /// let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// index.database().index::<str, u64>("by_name")?;
    /// assert_eq!(index.database().snapshot().names(), ["", "by_name"]);
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    #[must_use]
    pub fn database(&self) -> &Database {
        &self.database
    }

    /// The key and value types, in constant time. See [`Schema`] for an example.
    #[must_use]
    pub fn schema(&self) -> Schema {
        self.codec.schema
    }

    /// Whether the keys are in order. Only the hashed byte keys of an index that was made in format 1
    /// are not, until `rotrie upgrade` converts it.
    #[must_use]
    pub fn is_ordered(&self) -> bool {
        self.codec.is_ordered()
    }

    /// The state after the last commit. It costs a reference count, and takes no lock.
    #[must_use]
    pub fn snapshot(&self) -> Snapshot<K, V> {
        let role = &self.database.role;
        let catalog = role.in_any_process().published().load();
        Snapshot::new(role.beside(unnamed(&catalog).clone()), self.codec, catalog.host_position)
    }

    /// [`Snapshot::get`] on the last commit, with its cost and its errors. A run of lookups is a
    /// little faster on one snapshot.
    #[inline]
    pub fn get(&self, key: K::Arg<'_>) -> Result<Option<V::Owned>> {
        let schema = self.codec.schema;
        if !schema.is_plain() {
            return self.snapshot().get(key);
        }
        let catalog = self.database.role.get()?.published().load();
        let found = value_of_word(&**unnamed(&catalog), self.codec.key(&K::to_datum(key))?.word)?;
        Ok(found.map(|value| reads::integer_value::<V>(value, schema)))
    }

    /// The exact number of entries, in constant time.
    #[must_use]
    pub fn len(&self) -> u64 {
        self.snapshot().len()
    }

    /// Whether there is no entry, in constant time.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Begins a transaction, after waiting for any open one to end. As with a mutex, a thread that
    /// waits for its own waits for ever: use [`try_write`](Self::try_write) where that may happen.
    /// It takes constant time, and does no I/O.
    ///
    /// It does not wait for the last commit's sync, so that one sync can serve many threads. The
    /// transaction sees that commit all the same, and its own commit fails if that one does.
    ///
    /// # Errors
    ///
    /// [`ReadOnly`](crate::ErrorKind::ReadOnly), [`Poisoned`](crate::ErrorKind::Poisoned), or
    /// [`Damaged`](crate::ErrorKind::Damaged) once the sweep has met damage.
    pub fn write(&self) -> Result<Transaction<K, V>> {
        Ok(Transaction::new(self.begin(true)?, self.codec))
    }

    /// As [`write`](Self::write), but fails with [`Busy`](crate::ErrorKind::Busy) instead of waiting.
    ///
    /// ```
    /// # use rotrie::ErrorKind;
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// let first = index.try_write()?;
    /// assert_eq!(index.try_write().unwrap_err().kind(), ErrorKind::Busy);
    /// first.abort();
    /// assert!(index.try_write().is_ok());
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn try_write(&self) -> Result<Transaction<K, V>> {
        Ok(Transaction::new(self.begin(false)?, self.codec))
    }

    /// Begins a bulk load, which takes a transaction's turn: it waits and fails as
    /// [`write`](Self::write) does.
    pub fn loader(&self) -> Result<Loader<K, V>> {
        Loader::new(self.begin(true)?, self.codec)
    }

    /// Puts all of `entries`, sorted or not, as one durable commit. It has the cost and the errors
    /// of a [`Loader`].
    ///
    /// ```
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// index.bulk_load([(2, 20), (1, 10), (2, 21)])?;
    /// assert_eq!((index.len(), index.get(2)?), (2, Some(21)));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn bulk_load<'a>(
        &self,
        entries: impl IntoIterator<Item = (K::Arg<'a>, V::Arg<'a>)>,
    ) -> Result<()> {
        let mut loader = self.loader()?;
        entries.into_iter().try_for_each(|(key, value)| loader.push(key, value))?;
        loader.commit()
    }

    /// Makes every deferred commit durable, with at most one sync.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("ids.rotrie");
    /// let index = rotrie::Index::<u64, u64>::create(path)?;
    /// let mut tx = index.write()?;
    /// tx.insert(42, 7)?;
    /// tx.set_position(4096); // the host has synced its own log up to here
    /// tx.commit_deferred()?;
    /// assert_eq!(index.snapshot().position(), Some(4096));
    ///
    /// index.sync()?;
    /// assert_eq!(index.durable_position(), Some(4096));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`ReadOnly`](crate::ErrorKind::ReadOnly) or [`Poisoned`](crate::ErrorKind::Poisoned). If the
    /// sync itself fails, the handle is poisoned from then on.
    pub fn sync(&self) -> Result<()> {
        self.database.sync()
    }

    /// The host's log position of the last commit known to be durable. The host may drop its own
    /// log up to here; after a crash it replays from [`Snapshot::position`], which is no earlier.
    /// It is `None` in memory, and takes constant time. See [`sync`](Self::sync) for an example.
    #[must_use]
    pub fn durable_position(&self) -> Option<u64> {
        self.database.durable_position()
    }

    /// Moves a read-only handle to the last acknowledged commit, and returns whether that is a new
    /// one. It costs the new part of the log or, after a checkpoint, as much as opening does.
    /// Snapshots keep their state, and a writable handle is always current.
    ///
    /// ```
    /// # use rotrie::Index;
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("ids.rotrie");
    /// let writer = Index::<u64, u64>::create(&path)?;
    /// let reader = Index::<u64, u64>::open_read_only(&path)?;
    /// writer.bulk_load([(42, 7)])?;
    /// assert_eq!(reader.get(42)?, None);
    /// assert!(reader.refresh()?);
    /// assert_eq!(reader.get(42)?, Some(7));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`open_read_only`](Self::open_read_only), and
    /// [`NotFound`](crate::ErrorKind::NotFound) if the path now leads to another index, or to none. The
    /// handle then keeps its state.
    pub fn refresh(&self) -> Result<bool> {
        self.database.refresh()
    }

    /// Copies the last commit to a new, closed and compact index, while writes go on. It reads,
    /// verifies and writes every entry once.
    ///
    /// ```
    /// # use rotrie::Index;
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("ids.rotrie");
    /// let index = Index::<u64, u64>::in_memory()?;
    /// index.bulk_load([(42, 7)])?;
    /// index.backup(&path)?;
    /// assert_eq!(Index::<u64, u64>::open(&path)?.get(42)?, Some(7));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`AlreadyExists`](crate::ErrorKind::AlreadyExists), since it never overwrites a file,
    /// [`Damaged`](crate::ErrorKind::Damaged) or [`DiskFull`](crate::ErrorKind::DiskFull). It never
    /// leaves a part of a copy.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        self.database.backup(path)
    }

    /// Merges all that is pending and moves the sets down over the free pages, in place, with a few
    /// megabytes of free disk. Readers and writers go on meanwhile. It rewrites the index up to a
    /// few times.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("ids.rotrie");
    /// # let index = rotrie::Index::<u64, u64>::create(path)?;
    /// # index.bulk_load((0..1000).map(|key| (key, key)))?;
    /// let mut tx = index.write()?;
    /// tx.remove_range(100..)?;
    /// tx.commit()?;
    /// index.compact()?; // or `while index.compact_step()? { /* other work */ }`
    /// assert_eq!(index.stats().pending, 0);
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Pinned`](crate::ErrorKind::Pinned) if an old snapshot pins much of the file, and
    /// [`Busy`](crate::ErrorKind::Busy) during a load or a transaction that has spilled; the next
    /// call goes on from there. Also [`ReadOnly`](crate::ErrorKind::ReadOnly),
    /// [`Poisoned`](crate::ErrorKind::Poisoned), [`Damaged`](crate::ErrorKind::Damaged) or
    /// [`DiskFull`](crate::ErrorKind::DiskFull).
    pub fn compact(&self) -> Result<()> {
        self.database.compact()
    }

    /// One step of [`compact`](Self::compact): at most 64 sets and a checkpoint. Returns whether
    /// there is more to do. It fails as `compact` does.
    pub fn compact_step(&self) -> Result<bool> {
        self.database.compact_step()
    }

    /// The figures of the last commit. It costs a pass over the directory, and reads no page.
    #[must_use]
    pub fn stats(&self) -> Stats {
        self.database.stats()
    }

    /// As [`check`](crate::check), on this index's file as it is now, or on its bodies in memory.
    /// It reads the whole index.
    ///
    /// ```
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// index.bulk_load([(42, 7)])?;
    /// assert_eq!(index.check()?, []);
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn check(&self) -> Result<Vec<Damage>> {
        self.database.check()
    }

    /// Writes what is pending into the file and removes the log, so that the one file is the whole
    /// index. It costs the pending updates, and up to as many bytes again as this handle has
    /// written, to shorten the file. Dropping the handle does the same, but cannot report a
    /// failure.
    ///
    /// # Errors
    ///
    /// [`Busy`](crate::ErrorKind::Busy) if a transaction is open: the index then closes when that
    /// transaction ends. After [`DiskFull`](crate::ErrorKind::DiskFull),
    /// [`Damaged`](crate::ErrorKind::Damaged) or [`Poisoned`](crate::ErrorKind::Poisoned) the log
    /// stays, and no durable commit is lost.
    pub fn close(self) -> Result<()> {
        self.database.close()
    }
}

#[inline(always)]
fn unnamed(catalog: &Catalog) -> &Arc<dyn UntypedContents> {
    catalog.get(IndexId::UNNAMED).expect("no file loses its unnamed index")
}

impl<K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity> fmt::Debug for Index<K, V, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index")
            .field("path", &self.database.path)
            .field("schema", &self.schema())
            .finish_non_exhaustive()
    }
}
