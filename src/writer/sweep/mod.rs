//! The sweep: a state machine with a bounded step, which rebuilds one set after another.

mod job;

use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::{PAGE_BYTES, PageNo};

use job::Job;

use crate::base::error::Result;
use crate::dictionary::{
    Contents, LEAST_STEP_WEIGHT, Queue, Rewrite, Set, SharedContents, WorkingContents,
};
use crate::file::Pager;

/// The sets that one step looks at for one to move down.
const SHRINK_STEP: usize = 16;

pub(crate) struct Sweep<W> {
    pager: Arc<Pager>,
    /// The job, and whether it went ahead of its turn.
    job: Option<(Job<W>, bool)>,
    pub rewrite: Rewrite<W>,
    /// While a transaction builds on a directory of its own.
    pub is_paused: bool,
    /// How much more has gone to sets ahead of their turn than to the oldest. While it is positive
    /// the oldest is served, so that it gets half the work and the log is recycled.
    lead: i64,
    shrink_position: usize,
}

impl<W: Word> Sweep<W> {
    pub fn new(contents: &Contents<W>) -> Self {
        let rewrite = Rewrite::new(contents);
        Self {
            pager: contents.pager.clone(),
            job: None,
            rewrite,
            is_paused: false,
            lead: 0,
            shrink_position: 0,
        }
    }

    /// Does one step, and returns the weight that it handled, or `None` if there is nothing to do.
    pub fn step(&mut self, current: &SharedContents<W>) -> Result<Option<usize>> {
        let Some((job, is_ahead)) = &mut self.job else {
            return Ok((!self.is_paused).then(|| self.choose(current)).flatten());
        };
        let sign = if *is_ahead { 1 } else { -1 };
        let stepped = job.step(&mut self.rewrite, current, &self.pager);
        let (weight, is_over) = stepped.inspect_err(|_| _ = self.abandon())?;
        self.lead = (self.lead + sign * weight as i64).max(0);
        if is_over {
            self.job = None;
        }
        Ok(Some(weight))
    }

    fn choose(&mut self, current: &SharedContents<W>) -> Option<usize> {
        let high = self.high_set(current);
        let working = &mut *current.working.lock();
        let ahead = working.front(Queue::Hot).or(high).map(|position| (position, true));
        let due = working.oldest_due();
        let oldest = due.as_ref().ok().copied().flatten().map(|position| (position, false));
        let Some((position, is_ahead)) =
            (if self.lead > 0 { oldest.or(ahead) } else { ahead.or(oldest) })
        else {
            return (due.is_ok() && !working.is_idle()).then_some(LEAST_STEP_WEIGHT);
        };
        if oldest.is_none() {
            self.lead = 0;
        }
        self.job = Job::new(position, working, &mut self.rewrite).map(|job| (job, is_ahead));
        Some(LEAST_STEP_WEIGHT)
    }

    /// While much of the file is free: a set that keeps its end from being cut off.
    fn high_set(&mut self, current: &SharedContents<W>) -> Option<usize> {
        let usage = self.pager.space.usage();
        let used = usage.end - usage.free;
        if usage.free <= loose_pages(used, &self.pager) {
            return None;
        }
        let directory = current.contents().directory;
        (0..SHRINK_STEP).find_map(|_| {
            self.shrink_position %= directory.len();
            let set = directory.get(self.shrink_position)?;
            if u64::from(top_page(set).0) > used + used / 12 && would_move_down(set, &self.pager) {
                return Some(self.shrink_position);
            }
            self.shrink_position += 1;
            None
        })
    }

    /// Drops the job in hand, and returns the weight that was spent on it.
    pub fn abandon(&mut self) -> usize {
        self.rewrite.reset();
        self.job.take().map_or(0, |(job, _)| job.spent)
    }

    pub fn is_busy(&self) -> bool {
        self.job.is_some()
    }

    /// Ends the job in hand, and returns the weight that it took.
    pub fn finish(&mut self, current: &SharedContents<W>) -> Result<usize> {
        let mut weight = 0;
        while self.is_busy() {
            weight += self.step(current)?.unwrap_or(0);
        }
        Ok(weight)
    }

    /// Rebuilds at once the set at the position that `pick` gives, if any.
    pub fn rebuild(
        &mut self,
        current: &SharedContents<W>,
        pick: impl FnOnce(&mut WorkingContents<W>) -> Option<usize>,
    ) -> Result<Option<usize>> {
        self.finish(current)?;
        let mut working = current.working.lock();
        let job =
            pick(&mut working).and_then(|position| Job::new(position, &working, &mut self.rewrite));
        drop(working);
        self.job = job.map(|job| (job, false));
        self.is_busy().then(|| self.finish(current)).transpose()
    }
}

/// The free pages that are tolerated beside `used` ones.
pub(crate) fn loose_pages(used: u64, pager: &Pager) -> u64 {
    used / 6 + pager.tuning.checkpoint_bytes / PAGE_BYTES as u64
}

/// The page after a set's highest.
pub(crate) fn top_page<W: Word>(set: &Set<W>) -> PageNo {
    set.frozen().map(|layer| layer.extent().end()).max().unwrap_or_default()
}

/// Whether rebuilding a set is likely to put it lower in the file.
pub(crate) fn would_move_down<W: Word>(set: &Set<W>, pager: &Pager) -> bool {
    let pages: u32 = set.frozen().map(|layer| layer.extent().pages).sum();
    let tail_pages = set.tail().map_or(0, |tail| rotrie_format::pages_for(tail.weight() / 2));
    pager.space.lowest_fit(pages + tail_pages as u32) < top_page(set)
}
