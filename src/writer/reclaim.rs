//! Getting pages back at once, outside the sweep's pace: for compaction, closing and idle times.

use super::Writer;
use crate::base::error::{Error, ErrorKind, Result};
use crate::dictionary::{Place, SetOf, WorkingContents};
use crate::journal::Purpose;
use crate::writer::sweep::{Goal, loose_pages, top_page, would_move_down};

/// The sets that one step of shortening moves.
const STEP_SETS: usize = 64;

pub(super) enum Shortening {
    Progress,
    /// Snapshots of this process hold much of the file.
    Pinned,
    Done,
}

impl Writer {
    /// The file's pages beyond what the index needs and what is tolerated, if there are any.
    pub(super) fn excess_pages(&self) -> Option<u64> {
        let used = self.current.published.load().totals().pages + self.metadata_pages();
        self.pager.space.usage().file.checked_sub(used + loose_pages(used, &self.pager))
    }

    /// Moves some sets down and cuts the file off, if much of it is not in use.
    pub(super) fn shorten_step(&self) -> Result<Shortening> {
        let is_settled = self.journal.as_ref().is_some_and(|journal| journal.is_settled());
        let may_write = is_settled && self.require_sound().is_ok() && !self.sweep.lock().is_paused;
        let Some(excess) = self.excess_pages().filter(|_| may_write) else {
            return Ok(Shortening::Done);
        };
        let (before, pinned) = (self.pager.space.exact_usage(), self.pinned_pages());
        if excess > pinned {
            let moved = self.lower(&mut self.sets_by_page(), STEP_SETS)?;
            self.shrink()?;
            let after = self.pager.space.usage();
            if moved > 0 || after.file < before.file || after.waiting < before.waiting {
                return Ok(Shortening::Progress);
            }
        }
        // Only a checkpoint tells whether other handles have let go, so those are not waited for.
        Ok(if pinned > before.pinned { Shortening::Pinned } else { Shortening::Done })
    }

    /// The pages that are allocated, and are neither current nor about to be freed.
    pub fn pinned_pages(&self) -> u64 {
        let (usage, catalog) = (self.pager.space.exact_usage(), self.current.published.load());
        let accounted = usage.free + usage.waiting + catalog.totals().pages;
        usage.end.saturating_sub(accounted + self.metadata_pages()) + usage.pinned
    }

    pub fn metadata_pages(&self) -> u64 {
        self.journal.as_ref().map_or(0, |journal| journal.metadata_pages())
    }

    /// A checkpoint that also cuts off all of the free end of the file.
    pub(super) fn shrink(&self) -> Result<()> {
        self.journal.as_ref().map_or(Ok(()), |journal| {
            journal.checkpoint(|| self.current.catalog(), Purpose::Shrink, self.unspent_credit())
        })
    }

    /// Rebuilds the set that `pick` gives. Commits get their turn at the sweep between two sets.
    pub(super) fn rebuild(
        &self,
        goal: Goal,
        pick: impl FnOnce(&WorkingContents) -> Option<Place>,
    ) -> Result<Option<usize>> {
        let mut sweep = self.sweep.lock();
        if sweep.is_paused {
            let problem = "a load or a large transaction is under way";
            return Err(Error::at(ErrorKind::Busy, self.pager.path(), problem));
        }
        sweep.rebuild(&self.current, goal, pick)
    }

    pub(super) fn rebuild_set(&self, of: SetOf) -> Result<()> {
        self.rebuild(Goal::Merge, move |working| working.catalog.place_of(of.index, &*of.set))
            .map(drop)
    }

    /// The current sets, from the lowest in the file to the highest.
    pub(super) fn sets_by_page(&self) -> Vec<SetOf> {
        let mut sets: Vec<_> = self.current.catalog().sets().map(|(of, _)| of).collect();
        sets.sort_by_key(|of| top_page(&*of.set));
        sets
    }

    /// Moves up to `most` of the last of `sets` into holes, and returns how many. Those leave the
    /// list, which would pin their old pages.
    pub(super) fn lower(&self, sets: &mut Vec<SetOf>, most: usize) -> Result<usize> {
        let fitting =
            std::iter::from_fn(|| sets.pop_if(|of| would_move_down(&*of.set, &self.pager)));
        fitting.take(most).try_fold(0, |moved, set| self.rebuild_set(set).map(|()| moved + 1))
    }
}
