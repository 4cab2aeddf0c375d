//! The iterator over a range, from either end.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::sync::Arc;

use rotrie_format::{Row, Schema};

use super::reads::{entry_of, key_in, value_in};
use super::types::{Key, Value};
use crate::base::error::{Error, Result};
use crate::base::guest::ProcessBound;
use crate::base::rows::{Direction, Excerpt, Span};
use crate::dictionary::Reader;
use crate::trie::frozen::Found;

/// Entries in key order, and a key's values in their order. Hashed byte keys have no useful order.
///
/// It sees one state of the index, and pins it as a [`Snapshot`](crate::Snapshot) does. Starting
/// costs little more than a lookup, and each entry a few nanoseconds. The first ordered read after
/// some updates also puts those in order.
///
/// ```
/// # let index = rotrie::Index::<u64, u64>::in_memory()?;
/// index.bulk_load([(10, 1), (20, 2), (30, 3)])?;
/// let mut entries = index.snapshot().iter();
/// assert_eq!(entries.next_back().transpose()?, Some((30, 3)));
/// assert_eq!(entries.collect::<rotrie::Result<Vec<_>>>()?, [(10, 1), (20, 2)]);
/// # Ok::<(), rotrie::Error>(())
/// ```
///
/// # Errors
///
/// It gives any error of a [`Snapshot`](crate::Snapshot#errors) as an item, and then ends.
#[must_use = "iterators do nothing unless consumed"]
pub struct Iter<K: Key + ?Sized = u64, V: Value + ?Sized = u64> {
    ends: Ends,
    types: PhantomData<fn(&K, &V)>,
}

struct Ends {
    reader: ProcessBound<Arc<dyn Reader>>,
    schema: Schema,
    /// What neither end has read.
    unread: Span,
    /// By direction. Once all is read, an end that runs out takes from the other's.
    excerpts: [Excerpt; 2],
    /// Why the span could not be made.
    failure: Option<Error>,
}

impl<K: Key + ?Sized, V: Value + ?Sized> Iter<K, V> {
    #[inline(always)]
    pub(super) fn new(
        reader: ProcessBound<Arc<dyn Reader>>,
        schema: Schema,
        span: Result<Span>,
    ) -> Self {
        let (unread, failure) = match span {
            Ok(span) => (span, None),
            Err(error) => (Span::empty(), Some(error)),
        };
        let ends = Ends { reader, schema, unread, excerpts: Default::default(), failure };
        Self { ends, types: PhantomData }
    }

    #[inline(always)]
    fn row_going(&mut self, direction: Direction) -> Option<Result<Row<'_>>> {
        let ends = &mut self.ends;
        if ends.excerpts[direction as usize].is_empty()
            && let Err(error) = ends.refill(direction)
        {
            return Some(Err(error));
        }
        ends.excerpts[direction as usize].take_first().map(Ok)
    }

    #[inline(always)]
    fn next_going(&mut self, direction: Direction) -> Option<Result<(K::Owned, V::Owned)>> {
        let schema = self.ends.schema;
        Some(self.row_going(direction)?.map(
            #[inline(always)]
            |row| entry_of::<K, V>(row, schema),
        ))
    }

    #[inline(always)]
    fn borrow_going(&mut self, direction: Direction) -> Option<Result<(K::View<'_>, V::View<'_>)>> {
        let schema = self.ends.schema;
        let view = |row| {
            (
                K::view(key_in::<K>(row, schema)),
                V::view(value_in::<V>(Found::of(row, true, schema), schema)),
            )
        };
        Some(self.row_going(direction)?.map(view))
    }

    /// As [`next`](Iterator::next), but it lends byte keys and values, and allocates for none.
    ///
    /// ```
    /// let words = rotrie::BytesIndex::<()>::in_memory()?;
    /// words.bulk_load([(&b"to"[..], ()), (b"be", ())])?;
    /// let (mut entries, mut text) = (words.snapshot().iter(), Vec::new());
    /// while let Some((word, ())) = entries.next_borrowed().transpose()? {
    ///     text.extend_from_slice(word);
    /// }
    /// assert_eq!(text, b"beto");
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    #[inline]
    pub fn next_borrowed(&mut self) -> Option<Result<(K::View<'_>, V::View<'_>)>> {
        self.borrow_going(Direction::Forward)
    }

    /// As [`next_borrowed`](Self::next_borrowed), from the other end.
    #[inline]
    pub fn next_back_borrowed(&mut self) -> Option<Result<(K::View<'_>, V::View<'_>)>> {
        self.borrow_going(Direction::Backward)
    }
}

impl Ends {
    /// Gives an end that has used its entries more, if there are any.
    #[inline(never)]
    fn refill(&mut self, direction: Direction) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)?;
        let [front, back] = &mut self.excerpts;
        let (own, other) =
            if direction == Direction::Forward { (front, back) } else { (back, front) };
        if !self.unread.is_empty(self.schema)
            && let Err(error) =
                self.reader.get().and_then(|reader| reader.read(&mut self.unread, direction, own))
        {
            self.unread = Span::empty();
            other.clear();
            return Err(error);
        }
        if own.is_empty() && !other.is_empty() {
            own.steal_last(other);
        }
        Ok(())
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized> Iterator for Iter<K, V> {
    type Item = Result<(K::Owned, V::Owned)>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.next_going(Direction::Forward)
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized> DoubleEndedIterator for Iter<K, V> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.next_going(Direction::Backward)
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized> FusedIterator for Iter<K, V> {}

impl<K: Key + ?Sized, V: Value + ?Sized> fmt::Debug for Iter<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").finish_non_exhaustive()
    }
}
