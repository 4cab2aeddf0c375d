//! A place among the entries, which can step either way and seek again.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use rotrie_format::Row;

use super::codec::Codec;
use super::reads::{entry_of, span_from};
use super::types::{Key, OrderedKey, Value};
use crate::base::error::Result;
use crate::base::guest::ProcessBound;
use crate::base::rows::{Direction, Excerpt, OwnedRow, Span};
use crate::dictionary::Reader;

/// A place among the entries of one state of the index, in the order of an [`Iter`](crate::Iter).
///
/// Each move returns the entry that it comes to, or `None` if it runs off an end. From beyond an
/// end, a step back comes to the entry at that end. A new cursor is nowhere, and a step from there
/// comes to the first entry, or going back to the last.
///
/// It pins its state as a [`Snapshot`](crate::Snapshot) does. A seek costs little more than a
/// lookup, and so does a step that changes the direction. Other steps take a few nanoseconds.
///
/// ```
/// # use rotrie::Index;
/// let (left, right) = (Index::<u64, ()>::in_memory()?, Index::<u64, ()>::in_memory()?);
/// left.bulk_load([2, 4, 6, 30].map(|key| (key, ())))?;
/// right.bulk_load([3, 6, 9, 30].map(|key| (key, ())))?;
///
/// // A merge join, in which each side skips to the other's key.
/// let (mut left, mut right) = (left.snapshot().cursor(), right.snapshot().cursor());
/// let (mut both, mut entry) = (Vec::new(), left.seek_first()?);
/// while let Some((key, ())) = entry {
///     let Some((other, ())) = right.seek_ceiling(key)? else { break };
///     if other == key {
///         both.push(key);
///         entry = left.move_next()?;
///     } else {
///         entry = left.seek_ceiling(other)?;
///     }
/// }
/// assert_eq!(both, [6, 30]);
/// assert_eq!(left.move_previous()?, Some((30, ())));
/// # Ok::<(), rotrie::Error>(())
/// ```
///
/// # Errors
///
/// Moves fail as [a snapshot's reads](crate::Snapshot#errors) do. A key that is refused leaves the
/// cursor where it was, and after any other failure it is nowhere.
#[must_use = "a cursor does nothing unless it is moved"]
pub struct Cursor<K: Key + ?Sized = u64, V: Value + ?Sized = u64> {
    place: Place,
    codec: Codec,
    types: PhantomData<fn(&K, &V)>,
}

struct Place {
    reader: ProcessBound<Arc<dyn Reader>>,
    /// That of the last move, or `None` while it is nowhere.
    direction: Option<Direction>,
    /// The entry taken last is the current one. Beyond an end there is none.
    excerpt: Excerpt,
    /// What lies beyond the excerpt.
    unread: Span,
}

impl Place {
    #[inline]
    fn seek(&mut self, span: Span, direction: Direction) -> Result<()> {
        self.excerpt.restart();
        self.unread = span;
        self.read(direction)
    }

    #[inline]
    fn read(&mut self, direction: Direction) -> Result<()> {
        self.direction = None;
        self.excerpt.clear();
        self.reader.get()?.read(&mut self.unread, direction, &mut self.excerpt)?;
        self.direction = Some(direction);
        Ok(())
    }

    /// Makes the excerpt start with the entry that a step comes to.
    #[inline(never)]
    fn prepare_step(&mut self, direction: Direction, codec: &Codec) -> Result<()> {
        if self.direction == Some(direction) {
            return self.read(direction);
        }
        let span = match (self.excerpt.taken(), direction) {
            (None, _) => Span::default(),
            (Some(current), Direction::Forward) => OwnedRow::after(current, codec.schema)
                .map_or_else(Span::empty, |lower| Span { lower, upper: None }),
            (Some(current), Direction::Backward) => {
                Span { upper: Some(current.into()), ..Span::default() }
            }
        };
        self.seek(span, direction)
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized> Cursor<K, V> {
    pub(super) fn new(reader: ProcessBound<Arc<dyn Reader>>, codec: Codec) -> Self {
        let place =
            Place { reader, direction: None, excerpt: Excerpt::default(), unread: Span::default() };
        Self { place, codec, types: PhantomData }
    }

    #[inline(always)]
    fn arrive(&mut self) -> Option<(K::Owned, V::Owned)> {
        self.place.excerpt.take_first().map(|row| entry_of::<K, V>(row, self.codec.schema))
    }

    #[inline(always)]
    fn seek(&mut self, span: Span, direction: Direction) -> Result<Option<(K::Owned, V::Owned)>> {
        self.place.seek(span, direction).map(|()| self.arrive())
    }

    #[inline(always)]
    fn step(&mut self, direction: Direction) -> Result<Option<(K::Owned, V::Owned)>> {
        if self.place.direction != Some(direction) || self.place.excerpt.is_empty() {
            self.place.prepare_step(direction, &self.codec)?;
        }
        Ok(self.arrive())
    }

    /// The entry that the last move came to.
    #[must_use]
    pub fn current(&self) -> Option<(K::Owned, V::Owned)> {
        self.place.excerpt.taken().map(|row| entry_of::<K, V>(row, self.codec.schema))
    }

    /// Steps to the next entry.
    #[inline]
    pub fn move_next(&mut self) -> Result<Option<(K::Owned, V::Owned)>> {
        self.step(Direction::Forward)
    }

    /// Steps to the entry before.
    #[inline]
    pub fn move_previous(&mut self) -> Result<Option<(K::Owned, V::Owned)>> {
        self.step(Direction::Backward)
    }

    /// Moves to the first entry.
    pub fn seek_first(&mut self) -> Result<Option<(K::Owned, V::Owned)>> {
        self.seek(Span::default(), Direction::Forward)
    }

    /// Moves to the last entry.
    pub fn seek_last(&mut self) -> Result<Option<(K::Owned, V::Owned)>> {
        self.seek(Span::default(), Direction::Backward)
    }
}

impl<K: OrderedKey + ?Sized, V: Value + ?Sized> Cursor<K, V> {
    /// Moves to the first entry whose key is at or above `key`, or else beyond the last.
    #[inline]
    pub fn seek_ceiling(&mut self, key: K::Arg<'_>) -> Result<Option<(K::Owned, V::Owned)>> {
        self.seek(span_from(K::to_datum(key), Direction::Forward, &self.codec)?, Direction::Forward)
    }

    /// Moves to the last entry whose key is at or below `key`, or else before the first.
    #[inline]
    pub fn seek_floor(&mut self, key: K::Arg<'_>) -> Result<Option<(K::Owned, V::Owned)>> {
        self.seek(
            span_from(K::to_datum(key), Direction::Backward, &self.codec)?,
            Direction::Backward,
        )
    }

    /// Moves to the first entry that is at or above this one, by key and then by value. It skips
    /// within the values of one key of a [`MultiIndex`](crate::MultiIndex).
    pub fn seek_entry(
        &mut self,
        key: K::Arg<'_>,
        value: V::Arg<'_>,
    ) -> Result<Option<(K::Owned, V::Owned)>> {
        let key = K::to_datum(key);
        let mut span = span_from(key.as_ref(), Direction::Forward, &self.codec)?;
        let (schema, wanted) = (
            self.codec.schema,
            OwnedRow::from(self.codec.entry(&key, &V::to_datum(value), &mut Vec::new())?),
        );
        span.lower = wanted.clone();
        let found = self.seek(span, Direction::Forward)?;
        // Where keys are unique, the order of rows does not look at values.
        let is_below = |row: Row<'_>| {
            row.compare_keys(wanted.row(), schema).is_eq()
                && (row.value, row.bytes) < (wanted.value, &wanted.bytes)
        };
        if self.place.excerpt.taken().is_some_and(is_below) { self.move_next() } else { Ok(found) }
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized> fmt::Debug for Cursor<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor").finish_non_exhaustive()
    }
}
