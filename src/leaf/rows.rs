//! Rows that are taken from leaves, or are to be packed into them.

use rotrie_format::{Row, Schema};

use super::{Result, require};
use crate::base::rows::Batch;

/// A row of a leaf.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry<'a> {
    /// Its key and its value. A byte key has at most 4,096 bytes, and so has a byte value.
    pub row: Row<'a>,
    /// A bit for the host's own use, such as SQL's NULL. It takes no room in a block that has none.
    pub is_marked: bool,
}

/// Ascending entries. The batch's flag for each is its mark.
#[derive(Clone, Debug)]
pub struct Rows(pub(super) Batch<u128>);

impl Rows {
    /// None yet.
    #[must_use]
    pub fn new(schema: Schema) -> Self {
        Self(Batch::new(schema))
    }

    /// How many.
    #[inline]
    #[must_use]
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there is none.
    #[inline]
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The one at this position, which is below the length.
    #[inline]
    #[must_use]
    pub fn entry(&self, at: usize) -> Entry<'_> {
        Entry { row: self.0.row(at), is_marked: self.0.live[at] }
    }

    /// The word, the value and the mark of any entry at this position.
    #[inline(always)]
    #[must_use]
    pub fn numbers(&self, at: usize) -> Option<(u128, u64, bool)> {
        Some((*self.0.words.get(at)?, *self.0.values.get(at)?, *self.0.live.get(at)?))
    }

    /// Removes all, and keeps the memory.
    #[inline]
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Adds one that is above all the others.
    #[inline]
    pub fn push(&mut self, entry: Entry<'_>) {
        self.0.push(entry.row, entry.is_marked);
    }

    /// Adds ascending `entries`, each in the place of any that has its key.
    pub fn overlay(&mut self, entries: &[Entry<'_>]) {
        let Some(first) = entries.first() else { return };
        let start = count_below(&self.0, 0, first.row);
        let mut later = Batch::new(self.0.schema);
        later.extend_from(&self.0, start..self.len());
        self.0.truncate(start);
        let mut done = 0;
        for &entry in entries {
            let end = count_below(&later, done, entry.row);
            self.0.extend_from(&later, done..end);
            self.push(entry);
            let is_replaced =
                end < later.len() && later.row(end).compare(entry.row, later.schema).is_eq();
            done = end + usize::from(is_replaced);
        }
        self.0.extend_from(&later, done..later.len());
    }

    /// Fails unless each row from `start` on is above the one before it.
    pub(super) fn check_order(&self, start: usize) -> Result<()> {
        require(self.0.ascends_from(start), "a leaf's rows are out of order")
    }
}

/// How many rows are below `row`, given that the first `known` are. Words mostly settle it.
fn count_below(batch: &Batch<u128>, known: usize, row: Row<'_>) -> usize {
    let start = known + batch.words[known..].partition_point(|&word| word < row.word);
    match batch.words.get(start) {
        Some(&word) if word == row.word => batch.end_below(start..batch.len(), Some(row)),
        _ => start,
    }
}
