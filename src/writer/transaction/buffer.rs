//! A transaction's private updates, in order.

use rotrie_format::bits::Word;
use rotrie_format::{Row, Schema};

use crate::base::error::Result;
use crate::base::rows::{Batch, Direction, OwnedRow, RowTree, Source};

/// The newest version of an entry, and whether it is live.
pub(super) type Change<W> = (OwnedRow<W>, bool);

/// The heap bytes of a change in a tree whose nodes are half full.
pub(super) fn change_bytes<W>(row_bytes: usize) -> usize {
    2 * size_of::<Change<W>>() + 8 + if row_bytes == 0 { 0 } else { row_bytes + 16 }
}

/// Iterators share it: a clone takes constant time.
#[derive(Clone)]
pub(super) struct Buffer<W> {
    pub changes: RowTree<W, bool>,
    bytes: usize,
}

impl<W: Word> Buffer<W> {
    pub fn new(schema: Schema) -> Self {
        Self { changes: RowTree::new(schema), bytes: 0 }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Returns the version that it replaces.
    #[inline]
    pub fn put(&mut self, (row, is_live): Change<W>) -> Option<Change<W>> {
        self.bytes += change_bytes::<W>(row.bytes.len());
        self.changes
            .put(row, is_live)
            .inspect(|(old, _)| self.bytes -= change_bytes::<W>(old.bytes.len()))
    }

    pub fn forget(&mut self, row: Row<'_, W>) -> Option<Change<W>> {
        self.changes
            .remove(row)
            .inspect(|(old, _)| self.bytes -= change_bytes::<W>(old.bytes.len()))
    }

    pub fn for_each<'a>(&'a self, mut see: impl FnMut(Row<'a, W>, bool)) {
        self.changes.visit(None, Direction::Forward, |row, &is_live| {
            see(row, is_live);
            true
        });
    }

    /// Appends the updates to a commit's record.
    pub fn put_updates(&self, record: &mut Vec<u8>) {
        let schema = self.changes.schema();
        let mut len = self.changes.len() * rotrie_format::log::update_bytes(schema);
        if schema.has_bytes() {
            self.for_each(|row, _| len += row.bytes.len());
        }
        record.reserve(len);
        self.for_each(|row, is_live| rotrie_format::log::put_update(schema, row, is_live, record));
    }

    pub fn source(&self) -> impl Source<W> + use<W> {
        BufferSource { changes: self.changes.clone(), next: Some(OwnedRow::default()) }
    }
}

struct BufferSource<W> {
    changes: RowTree<W, bool>,
    next: Option<OwnedRow<W>>,
}

impl<W: Word> Source<W> for BufferSource<W> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        let (Some(from), full) = (self.next.take(), out.weight() + weight) else {
            return Ok(false);
        };
        self.changes.visit(Some(from.row()), Direction::Forward, |row, &is_live| {
            if out.weight() < full {
                out.push(row, is_live)
            } else {
                self.next = Some(row.into())
            }
            self.next.is_none()
        });
        Ok(self.next.is_some())
    }
}
