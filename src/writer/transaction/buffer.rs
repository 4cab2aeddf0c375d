//! A transaction's private updates, in order.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::ops::Bound;
use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::{Row, Schema};

use crate::base::error::Result;
use crate::base::rows::{Batch, Direction, OwnedRow, Seek, Source};

/// The newest version of an entry. Versions of one entry are equal.
#[derive(Clone)]
pub(super) struct Change<W> {
    pub row: OwnedRow<W>,
    pub is_live: bool,
    schema: Schema,
}

impl<W: Word> Change<W> {
    pub fn new(row: Row<'_, W>, is_live: bool, schema: Schema) -> Self {
        Self { row: row.into(), is_live, schema }
    }

    /// Its heap bytes in a tree whose nodes are half full.
    pub fn bytes(&self) -> usize {
        let own = if self.row.bytes.is_empty() { 0 } else { self.row.bytes.len() + 16 };
        2 * size_of::<Self>() + 8 + own
    }
}

impl<W: Word> Ord for Change<W> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.row.row().compare(other.row.row(), self.schema)
    }
}

impl<W: Word> PartialOrd for Change<W> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<W: Word> PartialEq for Change<W> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<W: Word> Eq for Change<W> {}

/// A B-tree, which never moves more than a node. Iterators share it, and a write copies it only
/// while one of them lives.
#[derive(Clone)]
pub(super) struct Buffer<W> {
    changes: Arc<BTreeSet<Change<W>>>,
    schema: Schema,
    bytes: usize,
}

impl<W: Word> Buffer<W> {
    pub fn new(schema: Schema) -> Self {
        Self { changes: Arc::default(), schema, bytes: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    pub fn len(&self) -> usize {
        self.changes.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_, W>> {
        self.changes.iter().map(|change| change.row.row())
    }

    #[inline]
    pub fn get(&self, probe: Row<'_, W>) -> Option<&Change<W>> {
        self.changes.get(&Change::new(probe, true, self.schema))
    }

    /// Returns the version that it replaces.
    #[inline]
    pub fn put(&mut self, change: Change<W>) -> Option<Change<W>> {
        crate::base::steps::count(1);
        self.bytes += change.bytes();
        let replaced = Arc::make_mut(&mut self.changes).replace(change);
        self.bytes -= replaced.as_ref().map_or(0, Change::bytes);
        replaced
    }

    pub fn forget(&mut self, change: &Change<W>) {
        self.bytes -=
            Arc::make_mut(&mut self.changes).take(change).as_ref().map_or(0, Change::bytes);
    }

    /// Appends the updates to a commit's record, and frees them as it goes.
    pub fn into_record(self, record: &mut Vec<u8>) {
        let fixed = rotrie_format::log::update_bytes(self.schema);
        let len: usize = self.changes.iter().map(|change| fixed + change.row.bytes.len()).sum();
        record.reserve_exact(len + 32);
        for change in Arc::unwrap_or_clone(self.changes) {
            rotrie_format::log::put_update(self.schema, change.row.row(), change.is_live, record);
        }
    }

    pub fn source(&self, seek: Seek<'_, W>) -> impl Source<W> + use<W> {
        let from = seek.from.map(|from| Change::new(from, true, self.schema));
        let next = match seek.direction {
            Direction::Forward => from.map_or(Bound::Unbounded, Bound::Included),
            Direction::Backward => from.map_or(Bound::Unbounded, Bound::Excluded),
        };
        let stop = seek.stop.map(|stop| Change::new(stop, true, self.schema));
        BufferSource { changes: self.changes.clone(), next, stop, direction: seek.direction }
    }
}

struct BufferSource<W> {
    changes: Arc<BTreeSet<Change<W>>>,
    next: Bound<Change<W>>,
    stop: Option<Change<W>>,
    direction: Direction,
}

impl<W: Word> Source<W> for BufferSource<W> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        let (is_forward, next) = (self.direction == Direction::Forward, self.next.as_ref());
        let bounds = if is_forward { (next, Bound::Unbounded) } else { (Bound::Unbounded, next) };
        let (mut rest, full) = (self.changes.range(bounds), out.weight() + weight);
        while let Some(change) = if is_forward { rest.next() } else { rest.next_back() } {
            if self.stop.as_ref().is_some_and(|stop| (change < stop) != is_forward) {
                break;
            }
            out.push(change.row.row(), change.is_live);
            if out.weight() >= full {
                self.next = Bound::Excluded(change.clone());
                return Ok(true);
            }
        }
        Ok(false)
    }
}
