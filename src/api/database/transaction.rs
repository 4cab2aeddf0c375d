//! Changes to any indexes of a database, and to which it has, as one commit.

use std::fmt;
use std::sync::Arc;

use rotrie_format::{KeyType, Schema, Shape, ValueType};

use super::named::{AnyNamedIndex, NamedIndex};
use crate::api::codec::Codec;
use crate::api::expected::new_schema;
use crate::api::transaction::{Savepoint, Transaction};
use crate::api::types::{Any, Key, Multi, Multiplicity, Value};
use crate::base::error::Result;
use crate::base::guest::ProcessBound;
use crate::file::Disk;
use crate::writer;

/// The one open transaction of a [`Database`](crate::Database). Dropping it aborts it.
///
/// One that only updates entries commits with one record in the log and one sync. One that creates,
/// renames, drops, clears or loads an index commits by a checkpoint, which takes a few syncs even if
/// it is deferred, and rewrites each set that its other updates fall in.
///
/// ```
/// let db = rotrie::Database::in_memory()?;
/// let ages = db.index::<u64, u32>("ages")?;
/// let mut tx = db.write()?;
/// tx.on(&ages).insert_many([(1, 36), (2, 41), (3, 36)])?;
///
/// // As CREATE INDEX does.
/// let by_age = tx.multi_index::<u32, u64>("by_age")?;
/// let rows = tx.on(&ages).iter().collect::<rotrie::Result<Vec<_>>>()?;
/// tx.on(&by_age).bulk_load(rows.into_iter().map(|(row, age)| (age, row)))?;
/// tx.commit()?;
/// assert_eq!(db.snapshot().on(&by_age).values(36).count(), 2);
/// # Ok::<(), rotrie::Error>(())
/// ```
#[must_use = "a transaction is aborted unless it is committed"]
pub struct DatabaseTransaction {
    /// On the index that was selected last.
    inner: Transaction<Any, Any>,
    disk: Arc<dyn Disk>,
}

impl DatabaseTransaction {
    pub(super) fn new(
        changes: ProcessBound<Box<writer::Transaction>>,
        disk: Arc<dyn Disk>,
    ) -> Self {
        const UNSELECTED: Schema = Schema::new(KeyType::U64, ValueType::None, false).unwrap();
        Self { inner: Transaction::new(changes, Codec::new(Shape::ordered(UNSELECTED))), disk }
    }

    /// This transaction, for reading and updating one index. Its savepoints and its position still
    /// cover them all. It costs a search among the indexes.
    #[inline]
    pub fn on<K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity>(
        &mut self,
        index: &NamedIndex<K, V, M>,
    ) -> &mut Transaction<K, V> {
        if let Ok(changes) = self.inner.changes.get_mut() {
            changes.select(index.within(changes.catalog()).map(|contents| contents.index()));
        }
        self.inner.retyped(index.codec)
    }

    /// As [`on`](Self::on), but for an index that is not there it fails at once, with the error that
    /// [`NamedIndex`] names.
    #[inline]
    pub fn try_on<K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity>(
        &mut self,
        index: &NamedIndex<K, V, M>,
    ) -> Result<&mut Transaction<K, V>> {
        let changes = self.inner.changes.get_mut()?;
        changes.select(Ok(index.within(changes.catalog())?.index()));
        Ok(self.inner.retyped(index.codec))
    }

    /// The names of the indexes, in order.
    #[must_use]
    pub fn names(&self) -> Vec<String> {
        self.inner.changes.in_any_process().catalog().names()
    }

    /// As [`Database::index`](crate::Database::index), as a part of this transaction.
    pub fn index<K: Key + ?Sized, V: Value + ?Sized>(
        &mut self,
        name: &str,
    ) -> Result<NamedIndex<K, V>> {
        self.open_or_create(name)
    }

    /// As [`index`](Self::index), for one in which a key has any number of values.
    pub fn multi_index<K: Key + ?Sized, V: Value + ?Sized>(
        &mut self,
        name: &str,
    ) -> Result<NamedIndex<K, V, Multi>> {
        self.open_or_create(name)
    }

    pub(super) fn open_or_create<K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity>(
        &mut self,
        name: &str,
    ) -> Result<NamedIndex<K, V, M>> {
        if self.inner.changes.get()?.catalog().find(name).is_none() {
            self.create_index(name, new_schema::<K, V, M>(None)?)?;
        }
        NamedIndex::find(self.inner.changes.get()?.catalog(), name)
    }

    /// As [`DatabaseSnapshot::any_index`](crate::DatabaseSnapshot::any_index).
    pub fn any_index(&self, name: &str) -> Result<AnyNamedIndex> {
        NamedIndex::find(self.inner.changes.get()?.catalog(), name)
    }

    /// Makes an empty index of these types.
    ///
    /// # Errors
    ///
    /// [`AlreadyExists`](crate::ErrorKind::AlreadyExists) if the name is taken,
    /// [`TooLarge`](crate::ErrorKind::TooLarge) if it is above the limit, and those of
    /// [`Transaction::clear`]. A failure changes nothing.
    pub fn create_index(&mut self, name: &str, schema: Schema) -> Result<AnyNamedIndex> {
        self.inner.changes.get_mut()?.create_index(name, Shape::ordered(schema), &*self.disk)?;
        self.any_index(name)
    }

    /// Gives an index another name. Its handles stay good.
    ///
    /// ```
    /// # let db = rotrie::Database::in_memory()?;
    /// # db.index::<u64, u64>("prices")?;
    /// let mut tx = db.write()?;
    /// let new = tx.index::<u64, u64>("new prices")?;
    /// tx.on(&new).bulk_load([(1, 250)])?;
    /// tx.drop_index("prices")?;
    /// tx.rename_index("new prices", "prices")?;
    /// tx.commit()?;
    /// assert_eq!(db.snapshot().names(), ["prices"]);
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`drop_index`](Self::drop_index), and of [`create_index`](Self::create_index).
    pub fn rename_index(&mut self, from: &str, to: &str) -> Result<()> {
        self.inner.changes.get_mut()?.rename_index(from, to)
    }

    /// Removes an index, without reading it. Snapshots that have it keep it.
    ///
    /// # Errors
    ///
    /// [`NotFound`](crate::ErrorKind::NotFound) if there is none of this name,
    /// [`InvalidInput`](crate::ErrorKind::InvalidInput) for the empty name, and those of
    /// [`Transaction::clear`]. A failure changes nothing.
    pub fn drop_index(&mut self, name: &str) -> Result<()> {
        self.inner.changes.get_mut()?.drop_index(name)
    }

    /// As [`Transaction::savepoint`]. It covers every index, and their creation, renaming and dropping.
    pub fn savepoint(&mut self) -> Savepoint {
        self.inner.savepoint()
    }

    /// As [`Transaction::rollback_to`].
    pub fn rollback_to(&mut self, savepoint: &Savepoint) -> Result<()> {
        self.inner.rollback_to(savepoint)
    }

    /// As [`Transaction::release`].
    pub fn release(&mut self, savepoint: Savepoint) -> Result<()> {
        self.inner.release(savepoint)
    }

    /// As [`Transaction::set_position`].
    pub fn set_position(&mut self, position: u64) {
        self.inner.set_position(position);
    }

    /// As [`Transaction::commit`].
    pub fn commit(self) -> Result<()> {
        self.inner.commit()
    }

    /// As [`Transaction::commit_deferred`].
    pub fn commit_deferred(self) -> Result<()> {
        self.inner.commit_deferred()
    }

    /// As [`Transaction::abort`].
    pub fn abort(self) {}
}

impl fmt::Debug for DatabaseTransaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DatabaseTransaction").finish_non_exhaustive()
    }
}
