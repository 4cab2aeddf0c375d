//! One committed state, for reading.

use std::fmt;
use std::marker::PhantomData;
use std::ops::RangeBounds;
use std::sync::Arc;

use super::cursor::Cursor;
use super::iter::Iter;
use super::key_range::KeyRange;
use super::reads::{self, span_from, span_of_fields, span_of_leading, span_of_range};
use super::tuples::Leading;
use super::types::{BytesKey, Key, OrderedKey, Value};
use crate::api::codec::Codec;
use crate::base::error::Result;
use crate::base::guest::ProcessBound;
use crate::base::rows::{Direction, Span};
use crate::dictionary::Reader;

/// The keys of a batch that are encoded, or prefetched, at a time.
const PLAIN_GROUP: usize = 1024;
const PREFETCH_GROUP: usize = 32;

/// The index as of one commit. It costs a reference count to make or clone, and may be sent to
/// another thread or outlive its index.
///
/// It never blocks the writer or grows the log. While it lives, the pages and tails of its state
/// are not reused: see [`Stats::pinned_bytes`](crate::Stats::pinned_bytes).
///
/// ```
/// let index = rotrie::Index::<u64, u64>::in_memory()?;
/// index.bulk_load((0..100).map(|key| (key * 10, key)))?;
///
/// let now = index.snapshot();
/// assert_eq!(now.get(420)?, Some(42));
/// assert_eq!(now.get_many(&[10, 11])?, [Some(1), None]);
/// assert_eq!(now.floor(425)?, Some((420, 42)));
/// let keys: Vec<u64> = now.range(15..=40).rev().map(|entry| entry.unwrap().0).collect();
/// assert_eq!(keys, [40, 30, 20]);
/// # Ok::<(), rotrie::Error>(())
/// ```
///
/// # Errors
///
/// Every read fails with [`Damaged`](crate::ErrorKind::Damaged) if a page that it needs is damaged
/// or cannot be read in; other keys stay readable. A byte key or
/// value above the limit is [`TooLarge`](crate::ErrorKind::TooLarge). An ordered read of hashed
/// byte keys, or on an [`AnyIndex`](crate::AnyIndex) a datum of another type, is
/// [`InvalidInput`](crate::ErrorKind::InvalidInput).
pub struct Snapshot<K: Key + ?Sized = u64, V: Value + ?Sized = u64> {
    reader: ProcessBound<Arc<dyn Reader>>,
    codec: Codec,
    position: Option<u64>,
    types: PhantomData<fn(&K, &V)>,
}

impl<K: Key + ?Sized, V: Value + ?Sized> Snapshot<K, V> {
    pub(super) fn new(
        reader: ProcessBound<Arc<dyn Reader>>,
        codec: Codec,
        position: Option<u64>,
    ) -> Self {
        Self { reader, codec, position, types: PhantomData }
    }

    /// The key's value, or the least of its values. Bounded work, and usually one cache miss in
    /// the skeleton and one in storage.
    #[inline(always)]
    pub fn get(&self, key: K::Arg<'_>) -> Result<Option<V::Owned>> {
        let schema = self.codec.schema;
        if schema.is_plain()
            && let Some(word) = self.codec.word(&K::to_datum(key.clone()))
            && let Some(found) = self.reader.get()?.get_at_once(word)
        {
            return Ok(found.map(|value| reads::integer_value::<V>(value, schema)));
        }
        self.get_any(key)
    }

    /// Out of line, so that it adds nothing to the caller's loop.
    #[inline(never)]
    fn get_any(&self, key: K::Arg<'_>) -> Result<Option<V::Owned>> {
        let (key, schema) = (K::to_datum(key), self.codec.schema);
        let least = self.codec.key(&key)?;
        if !schema.is_plain() {
            return reads::get_least::<V>(&**self.reader.get()?, least, schema);
        }
        Ok(self
            .reader
            .get()?
            .get_word(least.word)?
            .map(|value| reads::integer_value::<V>(value, schema)))
    }

    /// What `read` makes of the value that [`get`](Self::get) would give. It borrows a byte value,
    /// and where keys are unique it allocates nothing.
    ///
    /// ```
    /// let colours = rotrie::Index::<u32, [u8]>::in_memory()?;
    /// colours.bulk_load([(7, &b"teal"[..])])?;
    /// assert_eq!(colours.snapshot().get_with(7, |name| name.len())?, Some(4));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    #[inline]
    pub fn get_with<T>(
        &self,
        key: K::Arg<'_>,
        read: impl FnOnce(V::View<'_>) -> T,
    ) -> Result<Option<T>> {
        let (key, schema) = (K::to_datum(key), self.codec.schema);
        reads::with_least(&**self.reader.get()?, self.codec.key(&key)?, schema, |found| {
            read(V::view(reads::value_in::<V>(found, schema)))
        })
    }

    /// [`get`](Self::get) for each key, with their cache misses and page reads overlapped. The
    /// answers are in the order of `keys`, and one failure fails them all.
    pub fn get_many(&self, keys: &[K::Arg<'_>]) -> Result<Vec<Option<V::Owned>>> {
        let (schema, base) = (self.codec.schema, self.reader.get()?.base());
        let (mut found, mut words, mut values) =
            (Vec::with_capacity(keys.len()), Vec::new(), Vec::new());
        for group in keys.chunks(if schema.is_plain() { PLAIN_GROUP } else { PREFETCH_GROUP }) {
            words.clear();
            words.reserve(group.len());
            for key in group {
                words.push(self.codec.key(&K::to_datum(key.clone()))?.word);
            }
            if schema.is_plain() {
                values.reserve(group.len());
                base.get_words(&words, &mut values)?;
                found.extend(
                    values
                        .drain(..)
                        .map(|value| value.map(|value| reads::integer_value::<V>(value, schema))),
                );
            } else {
                base.prefetch(&words);
                for key in group {
                    found.push(self.get(key.clone())?);
                }
            }
        }
        Ok(found)
    }

    /// Whether the key has this value. One lookup, however many values the key has.
    ///
    /// ```
    /// let tags = rotrie::MultiIndex::<u64, u32>::in_memory()?;
    /// tags.bulk_load([(1, 9), (1, 4), (2, 4)])?;
    /// let now = tags.snapshot();
    /// assert!(now.contains(1, 9)? && !now.contains(2, 9)?);
    /// assert_eq!(now.values(1).collect::<rotrie::Result<Vec<_>>>()?, [(1, 4), (1, 9)]);
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn contains(&self, key: K::Arg<'_>, value: V::Arg<'_>) -> Result<bool> {
        let (key, mut joined) = (K::to_datum(key), Vec::new());
        let row = self.codec.entry(&key, &V::to_datum(value), &mut joined)?;
        reads::contains(&**self.reader.get()?, row, self.codec.schema)
    }

    #[inline(always)]
    fn iter_over(&self, span: Result<Span>) -> Iter<K, V> {
        Iter::new(self.reader.clone(), self.codec.schema, span)
    }

    /// The key's entries, by ascending value. [`Iter`] gives the cost, and
    /// [`contains`](Self::contains) an example.
    #[inline]
    pub fn values(&self, key: K::Arg<'_>) -> Iter<K, V> {
        self.iter_over(
            self.codec.key(&K::to_datum(key)).map(|least| Span::of_key(least, self.codec.schema)),
        )
    }

    /// All the entries. [`Iter`] gives the cost and an example.
    pub fn iter(&self) -> Iter<K, V> {
        self.iter_over(Ok(Span::default()))
    }

    /// A cursor over the entries, which is nowhere yet.
    pub fn cursor(&self) -> Cursor<K, V> {
        Cursor::new(self.reader.clone(), self.codec)
    }

    /// The exact number of entries, in constant time.
    #[must_use]
    pub fn len(&self) -> u64 {
        self.reader.in_any_process().entries()
    }

    /// Whether there is no entry, in constant time.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The position in the host's log that this state reflects: the last one given to
    /// [`Transaction::set_position`](crate::Transaction::set_position). It takes constant time. See
    /// [`Index::sync`](crate::Index::sync) for an example.
    #[must_use]
    pub fn position(&self) -> Option<u64> {
        self.position
    }
}

impl<K: OrderedKey + ?Sized, V: Value + ?Sized> Snapshot<K, V> {
    /// The entries whose keys are in `range`. A range that ends before it starts is empty. [`Iter`]
    /// gives the cost.
    #[inline]
    pub fn range<Form>(&self, range: impl KeyRange<K, Form>) -> Iter<K, V> {
        self.iter_over(span_of_range::<K, _>(range, &self.codec))
    }

    /// The entries whose keys, which are tuples, start with `fields`. [`Field`](crate::Field) has an
    /// example.
    pub fn leading(&self, fields: impl Leading<K>) -> Iter<K, V> {
        self.iter_over(span_of_fields(fields, &self.codec))
    }

    /// The entries whose keys' first fields are in `range`.
    pub fn leading_range<L: Leading<K>>(&self, range: impl RangeBounds<L>) -> Iter<K, V> {
        self.iter_over(span_of_leading(range, &self.codec))
    }

    #[inline]
    fn first_of(
        &self,
        span: Result<Span>,
        direction: Direction,
    ) -> Result<Option<(K::Owned, V::Owned)>> {
        let decode = |row: rotrie_format::Row<'_>| reads::entry_of::<K, V>(row, self.codec.schema);
        reads::first_of(&**self.reader.get()?, span?, direction, decode)
    }

    /// The entry with the least key. It costs the start of an [`Iter`].
    ///
    /// ```
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// index.bulk_load([(10, 1), (20, 2), (30, 3)])?;
    /// let now = index.snapshot();
    /// assert_eq!((now.first()?, now.last()?), (Some((10, 1)), Some((30, 3))));
    /// assert_eq!((now.floor(25)?, now.ceiling(25)?), (Some((20, 2)), Some((30, 3))));
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn first(&self) -> Result<Option<(K::Owned, V::Owned)>> {
        self.first_of(span_of_range::<K, _>(.., &self.codec), Direction::Forward)
    }

    /// The entry with the greatest key. See [`first`](Self::first) for the cost and an example.
    pub fn last(&self) -> Result<Option<(K::Owned, V::Owned)>> {
        self.first_of(span_of_range::<K, _>(.., &self.codec), Direction::Backward)
    }

    /// The last entry whose key is at or below `key`. See [`first`](Self::first) for the cost and
    /// an example.
    pub fn floor(&self, key: K::Arg<'_>) -> Result<Option<(K::Owned, V::Owned)>> {
        self.first_of(
            span_from(K::to_datum(key), Direction::Backward, &self.codec),
            Direction::Backward,
        )
    }

    /// The first entry whose key is at or above `key`. See [`first`](Self::first) for the cost and
    /// an example.
    pub fn ceiling(&self, key: K::Arg<'_>) -> Result<Option<(K::Owned, V::Owned)>> {
        self.first_of(
            span_from(K::to_datum(key), Direction::Forward, &self.codec),
            Direction::Forward,
        )
    }

    /// About how many entries `range` has, for a planner. It looks into two sets at most. It is
    /// exact when no update is pending, and otherwise off by at most about the pending updates.
    ///
    /// ```
    /// # let index = rotrie::Index::<u64, u64>::in_memory()?;
    /// index.bulk_load([(10, 1), (20, 2), (30, 3)])?;
    /// assert_eq!(index.snapshot().estimate_count(15..)?, 2);
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn estimate_count<Form>(&self, range: impl KeyRange<K, Form>) -> Result<u64> {
        let span = span_of_range::<K, _>(range, &self.codec)?;
        match span.is_empty(self.codec.schema) {
            true => Ok(0),
            false => self.reader.get()?.base().estimate(span.lower.row(), span.upper()),
        }
    }
}

impl<K: BytesKey + ?Sized, V: Value + ?Sized> Snapshot<K, V> {
    /// The entries whose keys start with `prefix`. [`Iter`] gives the cost.
    ///
    /// ```
    /// let sizes = rotrie::BytesIndex::<u64>::in_memory()?;
    /// sizes.bulk_load([(&b"/etc/hosts"[..], 220), (b"/usr/bin/env", 48_536), (b"/usr0", 0)])?;
    /// let inside: Vec<_> = sizes.snapshot().prefix(b"/usr/").collect::<rotrie::Result<_>>()?;
    /// assert_eq!(inside, [(b"/usr/bin/env".to_vec(), 48_536)]);
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn prefix(&self, prefix: &K::Prefix) -> Iter<K, V> {
        self.iter_over(self.codec.prefix(prefix.as_ref()))
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized> Clone for Snapshot<K, V> {
    fn clone(&self) -> Self {
        Self::new(self.reader.clone(), self.codec, self.position)
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized> IntoIterator for &Snapshot<K, V> {
    type Item = Result<(K::Owned, V::Owned)>;
    type IntoIter = Iter<K, V>;

    fn into_iter(self) -> Iter<K, V> {
        self.iter()
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized> fmt::Debug for Snapshot<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").field("len", &self.len()).finish_non_exhaustive()
    }
}
