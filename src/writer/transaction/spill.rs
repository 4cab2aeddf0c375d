//! Updates that outgrow memory, and bulk loads: both go into new bodies that only the transaction
//! names, and are committed by a checkpoint.

use rotrie_format::Row;

use super::Transaction;
use super::part::{Private, UntypedPart};
use crate::base::error::{Error, ErrorKind, Result};
use crate::writer::load::Watch;

impl Transaction {
    /// From here on the sweep leaves the catalog alone, so that it can be built on.
    pub(super) fn go_private(&mut self) -> Result<()> {
        if self.turn.is_private {
            return Ok(());
        }
        let paused = self.turn.writer.pause_sweep()?;
        self.turn.is_private = true;
        self.parts.iter_mut().for_each(|(_, part)| part.adopt(&paused));
        let saved = self.savepoints.iter_mut().map(|savepoint| &mut savepoint.catalog);
        for catalog in saved.chain([&mut self.catalog]) {
            let host_position = catalog.host_position;
            *catalog = paused.clone();
            catalog.host_position = host_position;
        }
        Ok(())
    }

    /// What the file would have after the commit.
    pub(super) fn entries(&self) -> u64 {
        self.parts.iter().fold(self.catalog.entries(), |all, (index, part)| {
            let before = self.catalog.get(*index).map_or(0, |contents| contents.entries());
            all.wrapping_add(part.rough_entries()).wrapping_sub(before)
        })
    }

    /// Lets the part `at` this position write bodies.
    pub(super) fn privately(
        &mut self,
        at: usize,
        work: impl FnOnce(&mut dyn UntypedPart, Private<'_>) -> Result<()>,
    ) -> Result<()> {
        self.go_private()?;
        let saved: usize = self.parts.iter().map(|(_, part)| part.saved_bytes()).sum();
        let (writer, part) = (&*self.turn.writer, &mut *self.parts[at].1);
        // The savepoints of all the parts share a quarter of the limit.
        let allowance = (self.limit / 4).saturating_sub(saved - part.saved_bytes());
        let before = part.bytes();
        let done = work(part, Private { writer, allowance });
        if !matches!(self.selected, Ok(selected) if selected == at) {
            self.other_bytes = self.other_bytes + part.bytes() - before;
        }
        self.limit = writer.shares(self.entries()).buffer(writer.tail_bytes());
        done
    }

    /// Spills the largest parts, until half the memory is free.
    #[cold]
    pub(super) fn make_room(&mut self) -> Result<()> {
        let mut positions: Vec<_> = (0..self.parts.len()).collect();
        positions.sort_by_key(|&at| self.parts[at].1.bytes());
        while let Some(at) = positions.pop().filter(|_| self.bytes() >= self.limit / 2) {
            self.privately(at, |part, private| part.spill(private))?;
        }
        // Only savepoints whose own spill has failed can hold this much.
        if self.bytes() >= self.limit / 8 * 7 {
            let problem =
                "the transaction's savepoints need more than the memory cap: release some";
            return Err(Error::at(ErrorKind::TooLarge, self.turn.writer.pager.path(), problem));
        }
        Ok(())
    }

    /// Starts taking blind puts, in any order and any number. Nothing else is done until the load
    /// has ended.
    pub fn begin_load(&mut self) -> Result<()> {
        if !self.part()?.is_unchanged() {
            self.privately(self.position()?, |part, private| part.spill(private))?;
        }
        self.make_room()?;
        let memory_bytes = self.limit - self.bytes();
        self.part_mut().map(|part| part.begin_load(memory_bytes))
    }

    /// A failure loses none of the rows before.
    #[inline]
    pub fn push(&mut self, row: Row<'_>) -> Result<()> {
        while !self.part_mut()?.try_push(row) {
            if !self.part_mut()?.try_sort_out()? {
                self.privately(self.position()?, |part, it| {
                    part.apply_load(it, true, &mut || false)
                })?;
            }
        }
        Ok(())
    }

    /// After a failure some of the rows may have been put.
    pub fn finish_load(&mut self) -> Result<()> {
        self.finish_load_watched(&mut || false)
    }

    pub fn finish_load_watched(&mut self, watch: Watch<'_>) -> Result<()> {
        self.privately(self.position()?, |part, private| part.apply_load(private, false, watch))
    }

    /// Drops the rows that have not been put yet.
    pub fn abandon_load(&mut self) {
        self.part_mut().into_iter().for_each(UntypedPart::end_load);
    }
}
