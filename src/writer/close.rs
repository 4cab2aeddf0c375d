//! Closing: what is pending goes into the file, so that the one file is the whole index.

use std::io;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rotrie_format::bits::Word;
use rotrie_format::header::SLOTS;
use rotrie_format::{IndexId, Schema};

use super::Writer;
use super::stall::advise_salvage;
use crate::base::error::{Doing, ErrorKind, Region, Result};
use crate::base::rows::{Batch, Source, with_word};
use crate::dictionary::{
    Body, Catalog, Freezer, PASSES, Place, Queue, Set, UntypedContents, UntypedSet, WorkingContents,
};
use crate::file::locks;
use crate::journal::{Journal, Purpose};
use crate::trie::frozen::{Checked, Form};

/// A set is merged, and not given a run, if its pending updates are this share of its body.
const MERGE_SHARE: usize = 8;
/// Closing moves sets down while more than this share of the file is free.
const FREE_SHARE: u64 = 25;
const LOWERING_ROUNDS: usize = 4;

impl Writer {
    /// No helper or transaction is running. If this fails, the log stays, and nothing is lost.
    pub(super) fn close(&self) -> Result<()> {
        let Some(journal) = &self.journal else { return Ok(()) };
        let closed = self.pager.check_poison().and_then(|()| self.write_out(journal));
        let unlocked =
            self.pin_for_snapshots(journal).and_then(|()| locks::release_writer(&*journal.file));
        closed.map_err(advise_salvage).and(unlocked.doing("unlock", &journal.file.path))
    }

    /// Keeps the next writer off the pages of any snapshots that outlive this one. The pins end
    /// with the last of those.
    fn pin_for_snapshots(&self, journal: &Journal) -> io::Result<()> {
        // Once the writer has let its own sets go, only snapshots and the directory hold pages.
        let many_sets = self.current.catalog().many_sets;
        self.current.replace(Catalog::without_indexes(self.pager.clone(), many_sets));
        let leased = self.pager.space.leased();
        let pages: u64 = leased.iter().map(|extent| u64::from(extent.pages)).sum();
        if pages + SLOTS as u64 == journal.metadata_pages() {
            return Ok(());
        }
        locks::pin_pages(&*journal.file, &leased)
    }

    fn write_out(&self, journal: &Journal) -> Result<()> {
        let abandoned = self.sweep.lock().abandon();
        if journal.has_log() {
            journal.settle()?;
            // Deferred commits are safe from here on, whatever fails below.
            journal.sync_log(crate::file::SyncPoint::CheckpointLog)?;
            let credit = self.unspent_credit() + abandoned as u64;
            self.credit.store(0, Relaxed);
            self.saved_credit.store(credit, Relaxed);
            self.spend_credit(journal)?;
            self.freeze_tails(journal)?;
            journal.checkpoint(|| self.current.catalog(), Purpose::Close, self.unspent_credit())?;
            journal.remove_log()?;
        }
        // The index is whole. What follows only makes the file shorter.
        match self.tidy(journal) {
            Err(error) if matches!(error.kind(), ErrorKind::DiskFull | ErrorKind::Damaged) => {
                Ok(())
            }
            tidied => tidied,
        }
    }

    /// Rebuilds the set that `pick` gives, and keeps the garbage within bounds.
    fn merge(
        &self,
        journal: &Journal,
        pick: impl FnOnce(&mut WorkingContents) -> Option<Place>,
    ) -> Result<bool> {
        let Some(spent) = self.rebuild(pick)? else { return Ok(false) };
        self.saved_credit.store(self.unspent_credit().saturating_sub(spent as u64), Relaxed);
        while journal.step(&self.current, self.unspent_credit())? {}
        Ok(true)
    }

    /// Merges whole sets while the credit covers them, so that short-lived writers make progress.
    fn spend_credit(&self, journal: &Journal) -> Result<()> {
        let affordable = |working: &mut WorkingContents| {
            let mut place = None;
            while place.is_none() && !working.is_idle() {
                place = working.front(Queue::Oldest).or_else(|| working.front(Queue::Hot));
            }
            let Some(set) = place.and_then(|place| working.catalog.set_at(place)) else {
                self.saved_credit.store(0, Relaxed);
                return None;
            };
            let cost = (set.body_weight() + set.pending_weight()) * PASSES;
            place.filter(|_| cost as u64 <= self.unspent_credit())
        };
        let sets = self.current.catalog().totals().sets;
        for _ in 0..sets {
            if !self.merge(journal, affordable)? {
                break;
            }
        }
        Ok(())
    }

    fn freeze_tails(&self, journal: &Journal) -> Result<()> {
        fn freeze<W: Word>(writer: &Writer, journal: &Journal, index: IndexId) -> Result<()> {
            writer.freeze_tails_of::<W>(journal, index)
        }
        let described = |(_, of): (_, &Arc<dyn UntypedContents>)| (of.index(), of.shape().schema);
        let indexes: Vec<_> = self.current.catalog().indexes().map(described).collect();
        indexes
            .into_iter()
            .try_for_each(|(index, schema)| with_word!(schema, freeze(self, journal, index)))
    }

    fn freeze_tails_of<W: Word>(&self, journal: &Journal, index: IndexId) -> Result<()> {
        let schema = self.current.catalog().typed::<W>(index).schema();
        for position in 0.. {
            let set = self.current.catalog().typed::<W>(index).directory.get(position).cloned();
            let Some(set) = set else { break };
            if set.tail().is_none() {
                continue;
            }
            let small = self.pager.tuning.set_weight / 64;
            if set.pending_weight() * MERGE_SHARE + small >= set.body_weight() {
                drop(set);
                self.merge(journal, |_| Some(Place { index, position }))?;
                continue;
            }
            let mut frozen = Set::new(set.fence.clone(), set.body.clone());
            frozen.run = Some(Box::new(self.freeze_run(&set, schema)?));
            let working = &mut *self.current.working.lock();
            working.install(index, position..position + 1, &[Arc::new(frozen)]);
            self.current.publish(working);
        }
        Ok(())
    }

    fn freeze_run<W: Word>(&self, set: &Set<W>, schema: Schema) -> Result<Body> {
        let mut updates = set.updates(schema, set.tail_slots());
        let mut rows = Batch::new(schema);
        while updates.fill(&mut rows, self.pager.tuning.step_weight)? {}
        if let Some(old) = set.run.as_ref().filter(|_| !rows.ascends_from(0)) {
            return Err(old.damage(Region::Storage, 0, "the run's rows are out of order"));
        }
        // A tombstone's value means nothing, and should not widen the column.
        let live_value = rows.live.iter().position(|&is_live| is_live).map(|at| rows.values[at]);
        if let Some(value) = live_value.filter(|_| schema.is_plain()) {
            let columns = rows.values.iter_mut().zip(&rows.live);
            columns.filter(|(_, is_live)| !**is_live).for_each(|(unused, _)| *unused = value);
        }
        let (mut freezer, many_sets) =
            (Freezer::new(&rows, rows.len(), Form::Run), self.current.catalog().many_sets);
        loop {
            if let ControlFlow::Break(run) = freezer.step(&rows, &self.pager, &many_sets)? {
                return Ok(run);
            }
        }
    }

    /// Moves the highest sets into holes, writing about as much again as this handle has.
    fn tidy(&self, journal: &Journal) -> Result<()> {
        if !journal.is_settled() {
            return Ok(());
        }
        let written = &self.pager.counters.written_bytes;
        let totals = self.current.catalog().totals();
        let set_bytes = (totals.pages * rotrie_format::PAGE_BYTES as u64)
            .div_ceil(totals.sets.max(1) as u64)
            .max(1);
        let mut allowance = (written.get() / set_bytes) as usize;
        for _ in 0..LOWERING_ROUNDS {
            let usage = self.pager.space.exact_usage();
            let is_loose = usage.free > usage.end / FREE_SHARE;
            let moved = if is_loose { self.lower(&mut self.sets_by_page(), allowance)? } else { 0 };
            allowance -= moved;
            let is_directory_high = is_loose && journal.is_directory_high();
            if moved == 0
                && usage.file == usage.end
                && usage.waiting == usage.pinned
                && !is_directory_high
            {
                break;
            }
            self.shrink()?;
        }
        Ok(())
    }
}
