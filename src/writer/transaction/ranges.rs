//! Removing a range. A large one is only noted, and the commit drops its sets whole.

use rotrie_format::bits::Word;

use super::buffer::change_bytes;
use super::part::Part;
use crate::base::error::Result;
use crate::base::rows::{Batch, Direction, Excerpt, Gaps, Span};
use crate::base::tuning::ROW_WEIGHT;
use crate::dictionary::Reader;
use crate::writer::Shares;

/// A range of less than this share of a set is removed entry by entry.
const SMALL_SHARE: usize = 8;
/// A logged removal, with the merging that it pays for, costs as much as rewriting this many rows.
const TOMBSTONE_ROWS: u64 = 32;
/// The syncs of a checkpoint cost as much as rewriting this many sets.
const CHECKPOINT_SETS: usize = 4;

impl<W: Word> Part<W> {
    /// The entries of `span`, if they are few.
    pub(super) fn few_in(&self, span: &Span) -> Result<Option<Batch<u128>>> {
        let (base, mut rest) = (&self.draft.base, span.clone());
        let (mut few, mut excerpt) = (Batch::new(base.schema()), Excerpt::default());
        while !rest.is_empty(base.schema()) {
            if few.weight() >= base.pager.tuning.set_weight / SMALL_SHARE {
                return Ok(None);
            }
            self.draft.read(&mut rest, Direction::Forward, &mut excerpt)?;
            while let Some(row) = excerpt.take_first() {
                few.push(row, false);
            }
        }
        Ok(Some(few))
    }

    /// Notes that `span` is empty, and returns how many entries it had. A failure changes nothing.
    pub(super) fn note_cleared(&mut self, span: Span) -> Result<u64> {
        let (removed, schema) = (self.draft.count(&span)?, self.draft.base.schema());
        let changes = self.draft.buffer.changes.clone();
        changes.visit(Some(span.lower.row().cast()), Direction::Forward, |row, _| {
            let is_inside = span.contains(row.cast(), schema);
            if is_inside {
                self.undo.forget(&mut self.draft, row);
            }
            is_inside
        });
        self.undo.clear(&mut self.draft, span);
        self.draft.entries = self.draft.entries.saturating_sub(removed);
        Ok(removed)
    }

    /// The log has no record for a range. So this turns the cleared ones into tombstones, if that
    /// is cheaper than a checkpoint and every set that it would rewrite. Returns whether none is left.
    pub(super) fn spell_out(&mut self, shares: Shares) -> Result<bool> {
        if self.draft.cleared.is_empty() {
            return Ok(true);
        }
        let (base, mut spans) = (self.draft.base.clone(), self.draft.cleared.spans());
        let rows = spans.iter().map(|span| base.count(span)).sum::<Result<u64>>()?;
        let (totals, set_rows) =
            (base.directory.totals(), base.pager.tuning.set_weight / ROW_WEIGHT);
        let sets =
            self.draft.buffer.changes.len().min(totals.sets) + 2 * spans.len() + CHECKPOINT_SETS;
        let row_bytes = (totals.weight / totals.rows.max(1)).saturating_sub(ROW_WEIGHT as u64);
        let bytes = self.draft.bytes() + rows as usize * change_bytes::<W>(row_bytes as usize);
        if rows * TOMBSTONE_ROWS >= (sets * set_rows) as u64 || !shares.can_log(bytes, 0) {
            return Ok(false);
        }
        let mut excerpt = Excerpt::default();
        for span in &mut spans {
            while !span.is_empty(base.schema()) {
                base.read(span, Direction::Forward, &mut excerpt)?;
                while let Some(row) = excerpt.take_first() {
                    if self.draft.buffer.changes.get(row.cast()).is_none() {
                        self.draft.put((row.cast().into(), false));
                    }
                }
                // The rows may be longer than the average.
                if !shares.can_log(self.draft.bytes(), 0) {
                    return Ok(false);
                }
            }
        }
        self.draft.restore_cleared(Gaps::new(base.schema()));
        Ok(true)
    }
}
