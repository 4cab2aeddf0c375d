//! The handle of an open index.

use std::fmt;
use std::marker::PhantomData;
use std::path::{Path, PathBuf};

use rotrie_format::Schema;

use super::loader::Loader;
use super::reads;
use super::snapshot::Snapshot;
use super::transaction::Transaction;
use super::types::{Any, Key, Multi, Multiplicity, Unique, Value};
use crate::codec::Codec;
use crate::error::{Damage, Error, ErrorKind, Result};
use crate::handle::{self, Handle, Writing};
use crate::options::Options;
use crate::stats::Stats;

/// An index from keys of type `K` to values of type `V`.
///
/// A file has one writable handle at a time, and any number of read-only ones in any process. A
/// handle is `Send + Sync`: its readers run beside its writer, and never wait for that one's I/O.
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
/// let index = Index::<u64, u64>::open_read_only(&path)?;
/// assert_eq!(index.get(42)?, Some(7));
/// # Ok::<(), rotrie::Error>(())
/// ```
pub struct Index<K: Key + ?Sized = u64, V: Value + ?Sized = u64, M: Multiplicity = Unique> {
    handle: Box<dyn Handle>,
    codec: Codec,
    /// `None` in memory.
    path: Option<PathBuf>,
    options: Options,
    types: PhantomData<fn(&K, &V, M)>,
}

/// An index of byte keys, up to 4,096 bytes each. They are unordered.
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
    /// Makes an empty index in a new file. It fails if the file exists, and a crash leaves either
    /// the whole file or none.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        Self::create_with(path, &Options::new())
    }

    /// As [`create`](Self::create), with options.
    pub fn create_with(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        Ok(Self::new(
            handle::create(Some(path.as_ref()), Self::new_schema(options)?, options)?,
            options,
        ))
    }

    /// Makes an empty index that has no file: the same structures, with the bodies on the heap.
    /// The memory cap does not count those.
    pub fn in_memory() -> Result<Self> {
        Self::in_memory_with(&Options::new())
    }

    /// As [`in_memory`](Self::in_memory), with options.
    pub fn in_memory_with(options: &Options) -> Result<Self> {
        Ok(Self::new(handle::create(None, Self::new_schema(options)?, options)?, options))
    }

    /// Opens an index for writing, or fails at once if another handle has. It reads the header and
    /// the directory and, if the index was not closed, replays the log.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &Options::new())
    }

    /// Opens an index for reading, live or crashed, without writing anything anywhere. It sees the
    /// last acknowledged commit until [`refresh`](Self::refresh), and pins that state's pages.
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &Options::new().read_only(true))
    }

    /// As [`open`](Self::open) or [`open_read_only`](Self::open_read_only), with options.
    pub fn open_with(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        let wanted = |found: Schema| {
            let is_fit = Self::schema_like(found) == Some(found)
                && options.schema.is_none_or(|given| given == found);
            let wanted = Self::schema_like(options.schema.unwrap_or(found));
            (!is_fit).then(|| wanted.map_or("byte values".into(), |wanted| wanted.to_string()))
        };
        Ok(Self::new(handle::open(path.as_ref(), &wanted, options)?, options))
    }

    /// The schema of these types, taking from `other` those that are [`Any`].
    fn schema_like(other: Schema) -> Option<Schema> {
        let (key, value) =
            (K::KEY_TYPE.unwrap_or(other.key()), V::VALUE_TYPE.unwrap_or(other.value()));
        Schema::new(key, value, M::IS_MULTI.unwrap_or(other.is_multi()))
    }

    fn new_schema(options: &Options) -> Result<Schema> {
        let schema = match (options.schema, K::KEY_TYPE, V::VALUE_TYPE, M::IS_MULTI) {
            (Some(given), ..) => Self::schema_like(given)
                .filter(|&own| own == given)
                .ok_or("the schema in the options is not that of the index's types"),
            (None, Some(key), Some(value), Some(multi)) => {
                Schema::new(key, value, multi).ok_or("byte values need byte keys")
            }
            (None, ..) => Err("a new index of any types needs a schema in its options"),
        };
        schema.map_err(|problem| Error::new(ErrorKind::InvalidInput, problem))
    }

    fn new(handle: Box<dyn Handle>, options: &Options) -> Self {
        let snapshot = handle.snapshot();
        let store = snapshot.base().store();
        let (codec, path) =
            (Codec::new(&store.identity), store.home.as_ref().map(|home| home.path.clone()));
        Self { handle, codec, path, options: options.clone(), types: PhantomData }
    }

    /// The key and value types.
    #[must_use]
    pub fn schema(&self) -> Schema {
        self.codec.schema
    }

    /// The state after the last commit.
    #[must_use]
    pub fn snapshot(&self) -> Snapshot<K, V> {
        Snapshot::new(self.handle.snapshot(), self.codec)
    }

    /// [`Snapshot::get`] on the last commit. A run of lookups is a little faster on one snapshot.
    #[inline]
    pub fn get(&self, key: K::Arg<'_>) -> Result<Option<V::Owned>> {
        let schema = self.codec.schema;
        if !schema.is_plain() {
            return self.snapshot().get(key);
        }
        let found = self.handle.get_word(self.codec.key(&K::to_datum(key))?.word)?;
        Ok(found.map(|value| reads::integer_value::<V>(value, schema)))
    }

    /// The exact number of entries, in constant time.
    #[must_use]
    pub fn len(&self) -> u64 {
        self.snapshot().len()
    }

    /// Whether there is no entry.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn writing(&self) -> Result<&dyn Writing> {
        self.handle.writing().ok_or_else(|| {
            let path = self.path.clone().unwrap_or_default();
            Error::at(ErrorKind::ReadOnly, &path, "the index was opened for reading only")
        })
    }

    /// Begins a transaction, after waiting for any open one to end. As with a mutex, a thread that
    /// waits for its own waits for ever: use [`try_write`](Self::try_write) where that may happen.
    pub fn write(&self) -> Result<Transaction<K, V>> {
        Ok(Transaction::new(self.writing()?.begin(true)?, self.codec))
    }

    /// As [`write`](Self::write), but fails with [`ErrorKind::Busy`] instead of waiting.
    pub fn try_write(&self) -> Result<Transaction<K, V>> {
        Ok(Transaction::new(self.writing()?.begin(false)?, self.codec))
    }

    /// Begins a bulk load, which takes a transaction's turn.
    pub fn loader(&self) -> Result<Loader<K, V>> {
        Ok(Loader::new(self.writing()?.begin_load()?, self.codec))
    }

    /// Puts all of `entries`, sorted or not, as one durable commit, by a [`Loader`].
    pub fn bulk_load<'a>(
        &self,
        entries: impl IntoIterator<Item = (K::Arg<'a>, V::Arg<'a>)>,
    ) -> Result<()> {
        let mut loader = self.loader()?;
        entries.into_iter().try_for_each(|(key, value)| loader.push(key, value))?;
        loader.commit()
    }

    /// Makes every deferred commit durable, with at most one sync.
    pub fn sync(&self) -> Result<()> {
        self.writing()?.sync()
    }

    /// The host's log position of the last commit known to be durable. The host may drop its own
    /// log up to here; after a crash it replays from [`Snapshot::position`], which is no earlier.
    #[must_use]
    pub fn durable_position(&self) -> Option<u64> {
        self.handle.durable()?.host_position
    }

    /// Moves a read-only handle to the last acknowledged commit, and returns whether that is a new
    /// one. It costs the new part of the log or, after a checkpoint, as much as opening does.
    /// Snapshots keep their state, and a writable handle is always current.
    pub fn refresh(&self) -> Result<bool> {
        self.handle.refresh()
    }

    /// Copies the last commit to a new, closed and compact index, while writes go on. It verifies
    /// all that it reads, never overwrites a file, and never leaves a part of one.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        self.handle.snapshot().base().backup(path.as_ref(), &self.options)
    }

    /// Merges all that is pending and moves the sets down over the free pages, in place, with a few
    /// megabytes of free disk. Readers and writers go on meanwhile. It rewrites the index up to a
    /// few times. It fails with [`ErrorKind::Pinned`] if an old snapshot pins much of the file, and
    /// with [`ErrorKind::Busy`] during a load or a transaction that has spilled; the next call
    /// goes on from there.
    pub fn compact(&self) -> Result<()> {
        while self.compact_step()? {}
        Ok(())
    }

    /// One step of [`compact`](Self::compact): at most 64 sets and a checkpoint. Returns whether
    /// there is more to do.
    pub fn compact_step(&self) -> Result<bool> {
        self.writing()?.compact_step()
    }

    /// The figures of the last commit. It costs a pass over the directory, and reads no page.
    #[must_use]
    pub fn stats(&self) -> Stats {
        self.handle.stats()
    }

    /// As [`check`](crate::check), on this index's file as it is now, or on its bodies in memory.
    pub fn check(&self) -> Result<Vec<Damage>> {
        match &self.path {
            Some(path) => crate::verify::check_file(path, &self.options),
            None => self.handle.snapshot().base().check(),
        }
    }

    /// Writes what is pending into the file and removes the log, so that the one file is the whole
    /// index. If it fails, the log stays and no durable commit is lost. Dropping the handle does
    /// the same, but cannot report a failure.
    ///
    /// If a transaction is open it fails with [`ErrorKind::Busy`], and the index closes when that
    /// transaction ends.
    pub fn close(self) -> Result<()> {
        self.handle.writing().map_or(Ok(()), Writing::close)
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity> fmt::Debug for Index<K, V, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index")
            .field("path", &self.path)
            .field("schema", &self.schema())
            .finish_non_exhaustive()
    }
}
