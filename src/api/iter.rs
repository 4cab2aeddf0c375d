//! The iterator over a range, from either end.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::sync::Arc;

use rotrie_format::{Row, Schema};

use super::reads::{Span, key_of, value_of};
use super::types::{Key, Value};
use crate::base::error::{Error, Result};
use crate::base::guest::ProcessBound;
use crate::base::rows::{Batch, BoxedSource, Direction, OwnedRow, Seek, partition_point};
use crate::base::tuning::ROW_WEIGHT;
use crate::dictionary::Reader;

/// An end reads little at first, for a short range, and then more and more.
const FIRST_WEIGHT: usize = 8 * ROW_WEIGHT;
const MOST_WEIGHT: usize = 512 * ROW_WEIGHT;

/// Entries in key order, and a key's values in their order. Byte keys come in no useful order.
///
/// It sees one state of the index, and pins it as a [`Snapshot`](crate::Snapshot) does. Starting
/// costs about a lookup for each layer, and each entry a few nanoseconds. Entering a set also sorts
/// the updates that have come to it since the last ordered read.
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
    cursor: Cursor,
    types: PhantomData<fn(&K, &V)>,
}

struct End {
    rows: ProcessBound<Option<BoxedSource<'static, u128>>>,
    /// The unused rows start at `at`. The other end takes them from the back when it gets here.
    batch: Batch<u128>,
    at: usize,
    /// The furthest row read.
    reached: Option<OwnedRow>,
    weight: usize,
}

struct Cursor {
    reader: ProcessBound<Arc<dyn Reader>>,
    schema: Schema,
    span: Span,
    /// The front, then the back.
    ends: [End; 2],
    /// Whether every row of the span has been read by one end or the other.
    is_covered: bool,
    /// Why the span could not be made.
    failure: Option<Error>,
}

impl<K: Key + ?Sized, V: Value + ?Sized> Iter<K, V> {
    pub(super) fn new(
        reader: ProcessBound<Arc<dyn Reader>>,
        schema: Schema,
        span: Result<Span>,
    ) -> Self {
        let end = || End {
            rows: reader.beside(None),
            batch: Batch::new(schema),
            at: 0,
            reached: None,
            weight: FIRST_WEIGHT,
        };
        let (failure, span) = (span.as_ref().err().cloned(), span.unwrap_or_default());
        let is_covered = failure.is_some() || span.is_empty(schema);
        let ends = [end(), end()];
        let cursor = Cursor { reader, schema, span, ends, is_covered, failure };
        Self { cursor, types: PhantomData }
    }

    #[inline(always)]
    fn next_from(&mut self, side: usize) -> Option<Result<(K::Owned, V::Owned)>> {
        let cursor = &mut self.cursor;
        if cursor.ends[side].at >= cursor.ends[side].batch.len() {
            match cursor.refill(side) {
                Ok(true) => {}
                Ok(false) => return None,
                Err(error) => return Some(Err(error)),
            }
        }
        let End { batch, at, .. } = &mut cursor.ends[side];
        let row = match K::KEY_TYPE {
            Some(rotrie_format::KeyType::Bytes) | None => batch.row(*at),
            Some(_) => Row { word: batch.words[*at], value: batch.values[*at], bytes: &[] },
        };
        *at += 1;
        Some(Ok((key_of::<K>(row, cursor.schema), value_of::<V>(row, cursor.schema))))
    }
}

impl Cursor {
    /// Gives an end that has used its rows more, and returns whether there were any.
    #[inline(never)]
    fn refill(&mut self, side: usize) -> Result<bool> {
        self.failure.take().map_or(Ok(()), Err)?;
        while !self.is_covered {
            if let Err(error) = self.read(side) {
                self.is_covered = true;
                self.ends.iter_mut().for_each(|end| end.batch.clear());
                return Err(error);
            }
            if !self.ends[side].batch.is_empty() {
                return Ok(true);
            }
        }
        let [front, back] = &mut self.ends;
        let (own, other) = if side == 0 { (front, back) } else { (back, front) };
        let Some(last) = other.batch.last().filter(|_| other.at < other.batch.len()) else {
            return Ok(false);
        };
        own.batch.clear();
        own.batch.push(last, true);
        own.at = 0;
        other.batch.truncate(other.batch.len() - 1);
        Ok(true)
    }

    fn read(&mut self, side: usize) -> Result<()> {
        let Self { reader, schema, span, ends: [front, back], .. } = self;
        let (own, other) = if side == 0 { (front, back) } else { (back, front) };
        let (lower, upper) = (Some(span.lower.row()), span.upper());
        let reader = reader.get()?;
        let rows = own.rows.get_mut()?.get_or_insert_with(|| match side {
            0 => reader.scan(Seek { from: lower, stop: upper, direction: Direction::Forward }),
            _ => reader.scan(Seek { from: upper, stop: lower, direction: Direction::Backward }),
        });
        own.batch.clear();
        own.at = 0;
        let has_more = rows.fill(&mut own.batch, own.weight)?;
        own.weight = (own.weight * 4).min(MOST_WEIGHT);
        let reached = other.reached.as_ref().map(OwnedRow::row);
        let is_new = |at| {
            let row = own.batch.row(at);
            match side {
                0 => reached.or(upper).is_none_or(|end| row.compare(end, *schema).is_lt()),
                _ => reached.map_or(row.compare(span.lower.row(), *schema).is_ge(), |end| {
                    row.compare(end, *schema).is_gt()
                }),
            }
        };
        let len = own.batch.len();
        let new = if len == 0 || is_new(len - 1) { len } else { partition_point(0..len, is_new) };
        self.is_covered = !has_more || new < len;
        own.batch.truncate(new);
        if let Some(last) = own.batch.last().filter(|_| !self.is_covered) {
            own.reached = Some(last.into());
        }
        Ok(())
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized> Iterator for Iter<K, V> {
    type Item = Result<(K::Owned, V::Owned)>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.next_from(0)
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized> DoubleEndedIterator for Iter<K, V> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.next_from(1)
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized> FusedIterator for Iter<K, V> {}

impl<K: Key + ?Sized, V: Value + ?Sized> fmt::Debug for Iter<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").finish_non_exhaustive()
    }
}
