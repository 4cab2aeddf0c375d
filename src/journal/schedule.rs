//! When a checkpoint is due, and running one at a time: in steps, or at once.

use rotrie_format::PAGE_BYTES;

use super::Purpose;
use super::checkpoint::Checkpoint;
use super::protocol::{Journal, Slots};
use crate::base::error::Result;
use crate::dictionary::{Catalog, SharedContents};
use crate::journal::log::LogWriter;

pub(super) struct Checkpoints {
    pub slots: Slots,
    running: Option<Checkpoint>,
    /// When the last one began.
    began_at: Marks,
}

/// Counts that only grow.
#[derive(Clone, Copy, Default)]
struct Marks {
    retired_pages: u64,
    logged_bytes: u64,
    tail_bytes: u64,
}

impl Checkpoints {
    pub fn new(slots: Slots) -> Self {
        Self { slots, running: None, began_at: Marks::default() }
    }
}

impl Journal {
    fn marks(&self) -> Marks {
        Marks {
            retired_pages: self.pager.space.usage().retired,
            logged_bytes: self.log.get().map_or(0, LogWriter::appended_bytes),
            tail_bytes: self.pager.counters.tail_growth.get(),
        }
    }

    /// A checkpoint is due when it would free a 32nd of the file, so writing the directory costs each
    /// update little; or before a recovery, which brings flushed tails back, would pass the memory cap.
    fn is_due(&self, then: Marks, current: &SharedContents) -> bool {
        let now = self.marks();
        let live_bytes = current.published.load().totals().pages * PAGE_BYTES as u64;
        // A checkpoint retires the last one's directory, which must not make the next one due.
        let own_bytes = 4 * self.metadata_pages() * PAGE_BYTES as u64;
        let worthwhile = (live_bytes / 32).max(self.pager.tuning.checkpoint_bytes).max(own_bytes);
        let most_growth = || current.working.lock().most_tail_bytes as u64 / 3;
        let growth = now.tail_bytes - then.tail_bytes;
        (now.retired_pages - then.retired_pages) * PAGE_BYTES as u64 >= worthwhile
            || now.logged_bytes - then.logged_bytes >= worthwhile / 2
            || growth > own_bytes && growth > most_growth()
    }

    /// Does one step of a checkpoint, if one is running or due, and returns whether it did.
    pub fn step(&self, current: &SharedContents, sweep_credit: u64) -> Result<bool> {
        let checkpoints = &mut *self.checkpoints.lock();
        if checkpoints.running.is_none() {
            if !self.is_due(checkpoints.began_at, current) {
                return Ok(false);
            }
            self.begin(checkpoints, current.catalog(), Purpose::Routine, sweep_credit);
        }
        self.advance(checkpoints).map(|()| true)
    }

    fn begin(
        &self,
        checkpoints: &mut Checkpoints,
        catalog: Catalog,
        purpose: Purpose,
        credit: u64,
    ) {
        checkpoints.began_at = self.marks();
        checkpoints.running =
            Some(Checkpoint::new(&checkpoints.slots.header, catalog, purpose, credit));
    }

    fn advance(&self, checkpoints: &mut Checkpoints) -> Result<()> {
        let Some(mut running) = checkpoints.running.take() else { return Ok(()) };
        match running.step(self, &mut checkpoints.slots) {
            Ok(true) => {}
            Ok(false) => checkpoints.running = Some(running),
            // What it would have freed waits for the next one. It must not pass for a failure of
            // the commit that the checkpoint made.
            Err(_) if running.is_durable() => {}
            Err(error) => {
                checkpoints.began_at = Marks::default();
                return Err(error);
            }
        }
        Ok(())
    }

    pub(super) fn finish(&self, checkpoints: &mut Checkpoints) -> Result<()> {
        while checkpoints.running.is_some() {
            self.advance(checkpoints)?;
        }
        Ok(())
    }

    /// A whole checkpoint of the catalog that `capture` gives once any running one has ended.
    pub fn checkpoint(
        &self,
        capture: impl FnOnce() -> Catalog,
        purpose: Purpose,
        sweep_credit: u64,
    ) -> Result<()> {
        self.checkpoint_then(capture, purpose, sweep_credit, || {})
    }

    /// As [`checkpoint`](Self::checkpoint). `install` runs when it is durable, before any other can
    /// begin and before pages are reclaimed, so that those of the replaced sets are among them.
    pub fn checkpoint_then(
        &self,
        capture: impl FnOnce() -> Catalog,
        purpose: Purpose,
        sweep_credit: u64,
        install: impl FnOnce(),
    ) -> Result<()> {
        let checkpoints = &mut *self.checkpoints.lock();
        self.finish(checkpoints)?;
        self.begin(checkpoints, capture(), purpose, sweep_credit);
        while checkpoints.running.as_ref().is_some_and(|running| !running.is_durable()) {
            self.advance(checkpoints)?;
        }
        install();
        self.finish(checkpoints)
    }
}
