//! Updates that take effect together or not at all.

use std::fmt;
use std::marker::PhantomData;
use std::ops::RangeBounds;

use super::cursor::Cursor;
use super::iter::Iter;
use super::key_range::KeyRange;
use super::reads::{self, span_from, span_of_fields, span_of_range};
use super::snapshot::Snapshot;
use super::tuples::Leading;
use super::types::{BytesKey, Key, OrderedKey, Value};
use crate::api::codec::Codec;
use crate::base::error::{Error, Result};
use crate::base::guest::ProcessBound;
use crate::base::rows::{Direction, Span};
use crate::writer;

/// The inserts whose lookups are prefetched at a time.
const INSERT_GROUP: usize = 128;

/// The one open transaction of an index. It reads its own writes, and nobody else sees them before
/// the commit. Dropping it aborts it.
///
/// Each update costs one lookup. A transaction may be of any size: one that outgrows its share of
/// the memory cap writes its updates into new bodies as it goes, and commits by a checkpoint.
///
/// ```
/// let index = rotrie::Index::<u64, u64>::in_memory()?;
/// let mut tx = index.write()?;
/// assert_eq!(tx.insert(42, 7)?, None);
///
/// let before = tx.savepoint();
/// assert_eq!(tx.remove(42)?, Some(7));
/// tx.rollback_to(&before)?;
///
/// assert_eq!(index.get(42)?, None);
/// tx.commit()?;
/// assert_eq!(index.get(42)?, Some(7));
/// # Ok::<(), rotrie::Error>(())
/// ```
///
/// # Errors
///
/// Reads and updates fail as [a snapshot's reads](Snapshot#errors) do. An update that spills may
/// also fail with [`DiskFull`](crate::ErrorKind::DiskFull) or
/// [`Poisoned`](crate::ErrorKind::Poisoned), or with [`TooLarge`](crate::ErrorKind::TooLarge) if
/// savepoints hold too much. An update of one entry that fails changes nothing, and the transaction
/// can go on.
#[must_use = "a transaction is aborted unless it is committed"]
#[repr(C)]
pub struct Transaction<K: Key + ?Sized = u64, V: Value + ?Sized = u64> {
    pub(super) changes: ProcessBound<Box<writer::Transaction>>,
    codec: Codec,
    joined: Vec<u8>,
    types: PhantomData<fn(&K, &V)>,
}

/// A state of a [`Transaction`] that it can go back to. See [`Transaction::savepoint`].
#[derive(Debug)]
#[must_use]
pub struct Savepoint(u64);

impl<K: Key + ?Sized, V: Value + ?Sized> Transaction<K, V> {
    pub(super) fn new(changes: ProcessBound<Box<writer::Transaction>>, codec: Codec) -> Self {
        Self { changes, codec, joined: Vec::new(), types: PhantomData }
    }

    /// The same transaction, once an index that has this codec has been selected.
    #[inline]
    pub(super) fn retyped<L: Key + ?Sized, W: Value + ?Sized>(
        &mut self,
        codec: Codec,
    ) -> &mut Transaction<L, W> {
        self.codec = codec;
        // SAFETY: the struct is `repr(C)`, and only its `PhantomData` depends on the types.
        unsafe { &mut *std::ptr::from_mut(self).cast() }
    }

    fn now(&self) -> Snapshot<K, V> {
        Snapshot::new(
            self.changes.beside(self.changes.in_any_process().snapshot()),
            self.codec,
            None,
        )
    }

    /// As [`Snapshot::get`], with the transaction's own updates.
    ///
    /// ```
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// let mut tx = index.write()?;
    /// tx.insert(42, 7)?;
    /// assert_eq!((tx.get(42)?, tx.contains(42, 8)?, tx.len()), (Some(7), false, 1));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn get(&self, key: K::Arg<'_>) -> Result<Option<V::Owned>> {
        reads::get_least::<V>(
            self.changes.get()?.reader(),
            self.codec.key(&K::to_datum(key))?,
            self.codec.schema,
        )
    }

    /// As [`Snapshot::get_with`].
    pub fn get_with<T>(
        &self,
        key: K::Arg<'_>,
        read: impl FnOnce(V::View<'_>) -> T,
    ) -> Result<Option<T>> {
        let (key, schema) = (K::to_datum(key), self.codec.schema);
        reads::with_least(self.changes.get()?.reader(), self.codec.key(&key)?, schema, |found| {
            read(V::view(reads::value_in::<V>(found, schema)))
        })
    }

    /// As [`Snapshot::contains`].
    pub fn contains(&self, key: K::Arg<'_>, value: V::Arg<'_>) -> Result<bool> {
        self.now().contains(key, value)
    }

    /// As [`Snapshot::values`]. See [`iter`](Self::iter) for writes meanwhile.
    pub fn values(&self, key: K::Arg<'_>) -> Iter<K, V> {
        self.now().values(key)
    }

    /// All the entries as they are now. The transaction may go on writing, which the iterator does
    /// not see.
    ///
    /// ```
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// index.bulk_load([(10, 1), (20, 2), (30, 3)])?;
    /// let mut tx = index.write()?;
    /// for entry in tx.iter() {
    ///     let (key, value) = entry?;
    ///     tx.insert(key + 1, value)?;
    /// }
    /// assert_eq!(tx.range(10..20).count(), 2);
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn iter(&self) -> Iter<K, V> {
        self.now().iter()
    }

    /// As [`Snapshot::cursor`]. Like an [`iter`](Self::iter), it does not see later writes.
    pub fn cursor(&self) -> Cursor<K, V> {
        self.now().cursor()
    }

    /// The exact number of entries, in constant time. It makes any lookups that
    /// [`put`](Self::put) has put off.
    #[must_use]
    pub fn len(&self) -> u64 {
        let inherited = |_| self.changes.in_any_process().rough_entries();
        self.changes.get().map_or_else(inherited, |changes| changes.reader().entries())
    }

    /// Whether there is no entry, in constant time.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Gives the key this value, and returns the one that it had. Where a key may have many values,
    /// adds this one, and returns it if the key had it already.
    #[inline]
    pub fn insert(&mut self, key: K::Arg<'_>, value: V::Arg<'_>) -> Result<Option<V::Owned>> {
        let (key, schema) = (K::to_datum(key), self.codec.schema);
        let row = self.codec.entry(&key, &V::to_datum(value), &mut self.joined)?;
        let before = reads::get_entry::<V>(self.changes.get()?.reader(), row, schema)?;
        self.changes.get_mut()?.write(row, true, before.is_some())?;
        Ok(before)
    }

    /// [`insert`](Self::insert) without the old value. It is faster for unique integer keys, since
    /// the lookups that keep the count of entries are then made many at a time.
    ///
    /// ```
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// index.bulk_load([(1, 10), (3, 30)])?;
    /// let mut tx = index.write()?;
    /// tx.put(1, 11)?;
    /// tx.put(2, 20)?;
    /// assert_eq!((tx.len(), tx.get(1)?), (3, Some(11)));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    #[inline]
    pub fn put(&mut self, key: K::Arg<'_>, value: V::Arg<'_>) -> Result<()> {
        if !self.codec.schema.is_plain() {
            return self.insert(key, value).map(drop);
        }
        let key = K::to_datum(key);
        let row = self.codec.entry(&key, &V::to_datum(value), &mut self.joined)?;
        self.changes.get_mut()?.put_word(row.word, row.value)
    }

    /// [`insert`](Self::insert) for each entry in turn, with the cache misses and page reads of
    /// their lookups overlapped. If one fails, those before it stay inserted.
    ///
    /// ```
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// let mut tx = index.write()?;
    /// tx.insert_many([(1, 10), (2, 20), (1, 11)])?;
    /// assert_eq!((tx.len(), tx.get(1)?), (2, Some(11)));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn insert_many<'a>(
        &mut self,
        entries: impl IntoIterator<Item = (K::Arg<'a>, V::Arg<'a>)>,
    ) -> Result<()> {
        let (mut entries, mut group, mut words) = (entries.into_iter().fuse(), vec![], vec![]);
        loop {
            group.extend(entries.by_ref().take(INSERT_GROUP));
            if group.is_empty() {
                return Ok(());
            }
            // A key that cannot be encoded is left for its own insert to refuse.
            let word = |(key, _): &(K::Arg<'a>, _)| {
                self.codec.key(&K::to_datum(key.clone())).ok().map(|row| row.word)
            };
            words.clear();
            words.extend(group.iter().filter_map(word));
            self.changes.get()?.reader().base().prefetch(&words);
            group.drain(..).try_for_each(|(key, value)| self.insert(key, value).map(drop))?;
        }
    }

    /// Puts all of `entries`, sorted or not, as a [`Loader`](crate::Loader) does and at its cost. The
    /// commit is then made by a checkpoint. A failure changes nothing.
    ///
    /// ```
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// let mut tx = index.write()?;
    /// tx.insert(1, 10)?;
    /// tx.bulk_load([(2, 20), (1, 11)])?;
    /// assert_eq!((tx.len(), tx.get(1)?), (2, Some(11)));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn bulk_load<'a>(
        &mut self,
        entries: impl IntoIterator<Item = (K::Arg<'a>, V::Arg<'a>)>,
    ) -> Result<()> {
        self.bulk_load_with(|push| {
            entries.into_iter().try_for_each(|(key, value)| push(key, value))
        })
    }

    /// As [`bulk_load`](Self::bulk_load), for entries that `feed` gives to a function one at a time,
    /// so that they may borrow from a buffer. If `feed` fails, nothing changes.
    ///
    /// ```
    /// # let index = rotrie::BytesIndex::<u64>::in_memory()?;
    /// let mut tx = index.write()?;
    /// tx.bulk_load_with(|push| (0..3).try_for_each(|n| push(format!("row {n}").as_bytes(), n)))?;
    /// assert_eq!(tx.get(b"row 2")?, Some(2));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn bulk_load_with<E: From<Error>>(
        &mut self,
        feed: impl FnOnce(&mut dyn FnMut(K::Arg<'_>, V::Arg<'_>) -> Result<()>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.bulk_load_unless(feed, || false)
    }

    /// As [`bulk_load_with`](Self::bulk_load_with), for a host that answers interrupts. The merge
    /// that follows the last entry asks `is_cancelled` for every few thousand entries, and on true
    /// fails with [`InvalidInput`](crate::ErrorKind::InvalidInput).
    ///
    /// ```
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// let mut tx = index.write()?;
    /// tx.insert(1, 10)?;
    /// assert!(tx.bulk_load_unless(|push| push(2, 20), || true).is_err());
    /// tx.commit()?;
    /// assert_eq!((index.get(1)?, index.get(2)?), (Some(10), None));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn bulk_load_unless<E: From<Error>>(
        &mut self,
        feed: impl FnOnce(&mut dyn FnMut(K::Arg<'_>, V::Arg<'_>) -> Result<()>) -> Result<(), E>,
        mut is_cancelled: impl FnMut() -> bool + Send,
    ) -> Result<(), E> {
        let changes = self.changes.get_mut()?;
        let before = changes.savepoint();
        let loaded = changes.begin_load().map_err(E::from).and_then(|()| {
            feed(&mut |key, value| {
                let (key, value) = (K::to_datum(key), V::to_datum(value));
                changes.push(self.codec.entry(&key, &value, &mut self.joined)?)
            })?;
            Ok(changes.finish_load_watched(&mut is_cancelled)?)
        });
        if loaded.is_err() {
            changes.abandon_load();
            changes.roll_back(before)?;
        }
        changes.release(before)?;
        loaded
    }

    /// Inserts only if the key has no value. Otherwise returns what [`get`](Self::get) does.
    ///
    /// ```
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// let mut tx = index.write()?;
    /// assert_eq!(tx.insert_if_absent(42, 7)?, None);
    /// assert_eq!(tx.insert_if_absent(42, 8)?, Some(7));
    /// assert_eq!(tx.get(42)?, Some(7));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn insert_if_absent(
        &mut self,
        key: K::Arg<'_>,
        value: V::Arg<'_>,
    ) -> Result<Option<V::Owned>> {
        let (key, schema) = (K::to_datum(key), self.codec.schema);
        let row = self.codec.entry(&key, &V::to_datum(value), &mut self.joined)?;
        let present =
            reads::get_least::<V>(self.changes.get()?.reader(), self.codec.key(&key)?, schema)?;
        if present.is_none() {
            self.changes.get_mut()?.write(row, true, false)?;
        }
        Ok(present)
    }

    /// Removes the key, and returns what [`get`](Self::get) did. Where it has many values, this
    /// removes them all, as [`remove_range`](Self::remove_range) does.
    pub fn remove(&mut self, key: K::Arg<'_>) -> Result<Option<V::Owned>> {
        let (key, schema) = (K::to_datum(key), self.codec.schema);
        let least = self.codec.key(&key)?;
        let before = reads::get_least::<V>(self.changes.get()?.reader(), least, schema)?;
        match before {
            Some(_) if schema.is_multi() => {
                _ = self.changes.get_mut()?.remove_span(Span::of_key(least, schema))?
            }
            Some(_) => self.changes.get_mut()?.write(least, false, true)?,
            None => {}
        }
        Ok(before)
    }

    /// Removes this value from the key, and returns whether the key had it.
    ///
    /// ```
    /// let tags = rotrie::MultiIndex::<u64, u32>::in_memory()?;
    /// tags.bulk_load([(1, 4), (1, 9)])?;
    /// let mut tx = tags.write()?;
    /// assert!(tx.remove_entry(1, 4)?);
    /// assert_eq!(tx.values(1).collect::<rotrie::Result<Vec<_>>>()?, [(1, 9)]);
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn remove_entry(&mut self, key: K::Arg<'_>, value: V::Arg<'_>) -> Result<bool> {
        let key = K::to_datum(key);
        let row = self.codec.entry(&key, &V::to_datum(value), &mut self.joined)?;
        let is_present = reads::contains(self.changes.get()?.reader(), row, self.codec.schema)?;
        if is_present {
            self.changes.get_mut()?.write(row, false, true)?;
        }
        Ok(is_present)
    }

    /// Removes every entry, at a cost that does not depend on their number. The commit is then made
    /// by a checkpoint.
    ///
    /// ```
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// index.bulk_load([(10, 1), (20, 2), (30, 3)])?;
    /// let mut tx = index.write()?;
    /// tx.clear()?;
    /// assert!(tx.is_empty() && !index.is_empty());
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Poisoned`](crate::ErrorKind::Poisoned), or the [`DiskFull`](crate::ErrorKind::DiskFull) or
    /// [`Damaged`](crate::ErrorKind::Damaged) that has stopped the sweep.
    pub fn clear(&mut self) -> Result<()> {
        self.changes.get_mut()?.clear()
    }

    /// Marks the present state, in constant time. While any savepoint is open, each update takes
    /// twice the memory.
    ///
    /// ```
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// let mut tx = index.write()?;
    /// let statement = tx.savepoint();
    /// tx.insert(1, 10)?;
    /// tx.rollback_to(&statement)?;
    /// tx.insert(2, 20)?;
    /// tx.release(statement)?;
    /// assert_eq!((tx.get(1)?, tx.get(2)?), (None, Some(20)));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn savepoint(&mut self) -> Savepoint {
        Savepoint(self.changes.get_mut().map_or(0, |changes| changes.savepoint()))
    }

    /// Undoes all that was done since `savepoint`, which stays open. Later savepoints end. It costs
    /// the updates undone, and no I/O.
    ///
    /// # Errors
    ///
    /// [`InvalidInput`](crate::ErrorKind::InvalidInput) if the savepoint has ended, or is another
    /// transaction's.
    pub fn rollback_to(&mut self, savepoint: &Savepoint) -> Result<()> {
        self.changes.get_mut()?.roll_back(savepoint.0)
    }

    /// Ends `savepoint` and all later ones, and keeps the updates. It costs the updates made since,
    /// and no I/O.
    ///
    /// # Errors
    ///
    /// [`InvalidInput`](crate::ErrorKind::InvalidInput) if the savepoint has ended, or is another
    /// transaction's.
    pub fn release(&mut self, savepoint: Savepoint) -> Result<()> {
        self.changes.get_mut()?.release(savepoint.0)
    }

    /// Stores a position in the host's own log with this commit. Later commits keep it until they
    /// set another. See [`Index::durable_position`](crate::Index::durable_position).
    /// [`Index::sync`](crate::Index::sync) has an example.
    pub fn set_position(&mut self, position: u64) {
        self.changes.get_mut().into_iter().for_each(|changes| changes.set_position(position));
    }

    /// Makes the updates visible and durable, with one record in the log and one sync, which the
    /// commits of other threads may share. No snapshot sees them before they are durable. Each update
    /// also pays for a bounded share of the sweep.
    ///
    /// # Errors
    ///
    /// [`DiskFull`](crate::ErrorKind::DiskFull), [`Damaged`](crate::ErrorKind::Damaged),
    /// [`Io`](crate::ErrorKind::Io) or [`Poisoned`](crate::ErrorKind::Poisoned). The commit was
    /// then not made, with one exception: when a write or a sync has failed in a way that leaves
    /// the disk's state unknown, the handle is poisoned, and reopening finds the commit whole or
    /// not at all.
    pub fn commit(self) -> Result<()> {
        self.changes.into_inner()?.commit(true)
    }

    /// Makes the updates visible, without a sync. They survive the death of the process. A loss of
    /// power before the next [`sync`](crate::Index::sync), durable commit or close may lose them,
    /// but only as whole commits, and only from the end. If another thread's commit is being synced,
    /// this waits for that. See `sync` for an example.
    ///
    /// # Errors
    ///
    /// Those of [`commit`](Self::commit).
    pub fn commit_deferred(self) -> Result<()> {
        self.changes.into_inner()?.commit(false)
    }

    /// Discards the updates, as dropping does. The pages of any that had spilled go back at once.
    pub fn abort(self) {}
}

impl<K: OrderedKey + ?Sized, V: Value + ?Sized> Transaction<K, V> {
    /// As [`Snapshot::range`]. See [`iter`](Self::iter) for writes meanwhile.
    pub fn range<Form>(&self, range: impl KeyRange<K, Form>) -> Iter<K, V> {
        self.now().range(range)
    }

    /// As [`Snapshot::leading`].
    pub fn leading(&self, fields: impl Leading<K>) -> Iter<K, V> {
        self.now().leading(fields)
    }

    /// As [`Snapshot::leading_range`].
    pub fn leading_range<L: Leading<K>>(&self, range: impl RangeBounds<L>) -> Iter<K, V> {
        self.now().leading_range(range)
    }

    /// As [`remove_range`](Self::remove_range), for the keys that start with `fields`.
    pub fn remove_leading(&mut self, fields: impl Leading<K>) -> Result<u64> {
        self.changes.get_mut()?.remove_span(span_of_fields(fields, &self.codec)?)
    }

    #[inline]
    fn first_of(
        &self,
        span: Result<Span>,
        direction: Direction,
    ) -> Result<Option<(K::Owned, V::Owned)>> {
        let decode = |row: rotrie_format::Row<'_>| reads::entry_of::<K, V>(row, self.codec.schema);
        reads::first_of(self.changes.get()?.reader(), span?, direction, decode)
    }

    /// As [`Snapshot::first`], with the transaction's own updates. Removed entries are walked over
    /// once, so emptying a queue takes linear time.
    ///
    /// ```
    /// # let queue = rotrie::Index::<u64, u64>::in_memory()?;
    /// queue.bulk_load([(10, 1), (20, 2), (30, 3)])?;
    /// let mut tx = queue.write()?;
    /// while let Some((due, _)) = tx.first()?.filter(|&(due, _)| due < 25) {
    ///     tx.remove(due)?;
    /// }
    /// assert_eq!((tx.last()?, tx.floor(29)?, tx.ceiling(0)?), (Some((30, 3)), None, Some((30, 3))));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn first(&self) -> Result<Option<(K::Owned, V::Owned)>> {
        self.first_of(span_of_range::<K, _>(.., &self.codec), Direction::Forward)
    }

    /// As [`Snapshot::last`]. See [`first`](Self::first).
    pub fn last(&self) -> Result<Option<(K::Owned, V::Owned)>> {
        self.first_of(span_of_range::<K, _>(.., &self.codec), Direction::Backward)
    }

    /// As [`Snapshot::floor`]. See [`first`](Self::first).
    pub fn floor(&self, key: K::Arg<'_>) -> Result<Option<(K::Owned, V::Owned)>> {
        self.first_of(
            span_from(K::to_datum(key), Direction::Backward, &self.codec),
            Direction::Backward,
        )
    }

    /// As [`Snapshot::ceiling`]. See [`first`](Self::first).
    pub fn ceiling(&self, key: K::Arg<'_>) -> Result<Option<(K::Owned, V::Owned)>> {
        self.first_of(
            span_from(K::to_datum(key), Direction::Forward, &self.codec),
            Direction::Forward,
        )
    }

    /// Removes the entries whose keys are in `range`, and returns how many. A few thousand cost an
    /// update each. More are dropped in bulk, mostly unread, and the commit may then be made by a
    /// checkpoint, which syncs even if it is deferred.
    ///
    /// ```
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// index.bulk_load([(10, 1), (20, 2), (30, 3)])?;
    /// let mut tx = index.write()?;
    /// assert_eq!(tx.remove_range(..=20)?, 2);
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of any update, but some of the entries may be gone: abort, or roll back to a
    /// savepoint.
    pub fn remove_range<Form>(&mut self, range: impl KeyRange<K, Form>) -> Result<u64> {
        self.changes.get_mut()?.remove_span(span_of_range::<K, _>(range, &self.codec)?)
    }
}

impl<K: BytesKey + ?Sized, V: Value + ?Sized> Transaction<K, V> {
    /// As [`Snapshot::prefix`]. See [`iter`](Self::iter) for writes meanwhile.
    pub fn prefix(&self, prefix: &K::Prefix) -> Iter<K, V> {
        self.now().prefix(prefix)
    }

    /// As [`remove_range`](Self::remove_range), for the keys that start with `prefix`.
    pub fn remove_prefix(&mut self, prefix: &K::Prefix) -> Result<u64> {
        self.changes.get_mut()?.remove_span(self.codec.prefix(prefix.as_ref())?)
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized> fmt::Debug for Transaction<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").field("len", &self.len()).finish_non_exhaustive()
    }
}
