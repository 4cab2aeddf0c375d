//! The sweep: a state machine with a bounded step, which rebuilds one set after another.

mod job;

use std::sync::Arc;

use rotrie_format::{IndexId, PAGE_BYTES, PageNo};

use job::UntypedJob;

use crate::base::error::Result;
use crate::dictionary::{
    LEAST_STEP_WEIGHT, Place, Queue, SharedContents, SpareRewrite, UntypedSet, WorkingContents,
};
use crate::file::Pager;

/// The sets that one step looks at for one to move down.
const SHRINK_STEP: usize = 16;

pub(crate) struct Sweep {
    pager: Arc<Pager>,
    /// The job, and whether it went ahead of its turn.
    job: Option<(Box<dyn UntypedJob>, bool)>,
    pub rewrite: SpareRewrite,
    /// While a transaction builds on a directory of its own.
    pub is_paused: bool,
    /// How much more has gone to sets ahead of their turn than to the oldest. While it is positive
    /// the oldest is served, so that it gets half the work and the log is recycled.
    lead: i64,
    /// The next set to consider for moving down.
    shrink_place: Place,
}

impl Sweep {
    pub fn new(pager: Arc<Pager>) -> Self {
        let shrink_place = Place { index: IndexId::UNNAMED, position: 0 };
        let rewrite = SpareRewrite::default();
        Self { pager, job: None, rewrite, is_paused: false, lead: 0, shrink_place }
    }

    /// Does one step, and returns the weight that it handled, or `None` if there is nothing to do.
    pub fn step(&mut self, current: &SharedContents) -> Result<Option<usize>> {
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

    fn choose(&mut self, current: &SharedContents) -> Option<usize> {
        let high = self.high_set(current);
        let working = &mut *current.working.lock();
        let ahead = working.front(Queue::Hot).or(high).map(|place| (place, true));
        let due = working.oldest_due();
        let oldest = due.as_ref().ok().copied().flatten().map(|place| (place, false));
        let Some((place, is_ahead)) =
            (if self.lead > 0 { oldest.or(ahead) } else { ahead.or(oldest) })
        else {
            return (due.is_ok() && !working.is_idle()).then_some(LEAST_STEP_WEIGHT);
        };
        if oldest.is_none() {
            self.lead = 0;
        }
        self.job = job::begin(place, working, &mut self.rewrite).map(|job| (job, is_ahead));
        Some(LEAST_STEP_WEIGHT)
    }

    /// While much of the file is free: a set that keeps its end from being cut off.
    fn high_set(&mut self, current: &SharedContents) -> Option<Place> {
        let usage = self.pager.space.usage();
        let used = usage.end - usage.free;
        if usage.free <= loose_pages(used, &self.pager) {
            return None;
        }
        let (catalog, place) = (current.catalog(), &mut self.shrink_place);
        (0..SHRINK_STEP).find_map(|_| {
            let Some(set) = catalog.set_at(*place) else {
                let after = IndexId(place.index.0.wrapping_add(1));
                let next =
                    catalog.from_id(after).chain(catalog.from_id(IndexId::UNNAMED)).next()?;
                *place = Place { index: next.index(), position: 0 };
                return None;
            };
            if u64::from(top_page(&*set).0) > used + used / 12
                && would_move_down(&*set, &self.pager)
            {
                return Some(*place);
            }
            place.position += 1;
            None
        })
    }

    /// Drops the job in hand, and returns the weight that was spent on it.
    pub fn abandon(&mut self) -> usize {
        self.rewrite = SpareRewrite::default();
        self.job.take().map_or(0, |(job, _)| job.spent())
    }

    pub fn is_busy(&self) -> bool {
        self.job.is_some()
    }

    /// Ends the job in hand, and returns the weight that it took.
    pub fn finish(&mut self, current: &SharedContents) -> Result<usize> {
        let mut weight = 0;
        while self.is_busy() {
            weight += self.step(current)?.unwrap_or(0);
        }
        Ok(weight)
    }

    /// Rebuilds at once the set at the place that `pick` gives, if any.
    pub fn rebuild(
        &mut self,
        current: &SharedContents,
        pick: impl FnOnce(&mut WorkingContents) -> Option<Place>,
    ) -> Result<Option<usize>> {
        self.finish(current)?;
        let mut working = current.working.lock();
        let job =
            pick(&mut working).and_then(|place| job::begin(place, &working, &mut self.rewrite));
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
pub(crate) fn top_page(set: &dyn UntypedSet) -> PageNo {
    set.frozen().map(|layer| layer.extent().end()).max().unwrap_or_default()
}

/// Whether rebuilding a set is likely to put it lower in the file.
pub(crate) fn would_move_down(set: &dyn UntypedSet, pager: &Pager) -> bool {
    let pages: u32 = set.frozen().map(|layer| layer.extent().pages).sum();
    let tail_pages = set.tail_size().map_or(0, |tail| rotrie_format::pages_for(tail.weight / 2));
    pager.space.lowest_fit(pages + tail_pages as u32) < top_page(set)
}
