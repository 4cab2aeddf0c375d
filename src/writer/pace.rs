//! Deamortization: each update earns the sweep some work, which a helper thread or the writer does.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::Writer;
use super::reclaim::Shortening;
use crate::base::error::Result;
use crate::base::guest::{Condvar, Mutex};
use crate::base::tuning::ROW_WEIGHT;
use crate::dictionary::{Arrived, PASSES};

/// An update pays for merging this many times its own weight.
const RATE: usize = 16;
/// One that lands in a hot tail pays this many times more, since half goes to the oldest set.
const HOT_FACTOR: usize = 4;
/// One that lands in a full tail pays this many times more, and at once.
const FULL_FACTOR: usize = 16;
/// What a step of a checkpoint counts for.
const CHECKPOINT_STEP_WEIGHT: usize = 256 * ROW_WEIGHT;
/// The helper may lag by this share of a pass before the writer joins in.
const SLACK_SHARE: u64 = 8;
/// After this long without a commit, the helper shortens a loose file without being paid.
const QUIET: Duration = Duration::from_millis(250);

/// Who does the merging and the checkpoints that updates pay for. See
/// [`Options::sweep`](crate::Options::sweep).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SweepDriver {
    /// One helper thread for each writable file. A commit joins in only while that thread lags.
    #[default]
    Thread,
    /// Each commit, for its own updates, before it returns. No thread is started.
    Caller,
}

/// The credit that updates of `weight` earn.
pub(super) fn earned(weight: usize) -> usize {
    weight * RATE * PASSES
}

#[derive(Default)]
pub(super) struct Signal {
    is_stopping: AtomicBool,
    /// Whether pages may have been freed since the helper last looked at the file's length.
    is_invited: AtomicBool,
    lock: Mutex<()>,
    wake: Condvar,
}

impl Signal {
    fn notify(&self) {
        drop(self.lock.lock());
        self.wake.notify_one();
    }

    pub fn stop(&self) {
        self.is_stopping.store(true, Relaxed);
        self.notify();
    }
}

impl Writer {
    pub fn unspent_credit(&self) -> u64 {
        // The bound keeps the header's counter in range whatever a file said.
        (self.credit.load(Relaxed).max(0) as u64)
            .saturating_add(self.saved_credit.load(Relaxed))
            .min(1 << 48)
    }

    /// One step, of a checkpoint if allowed and due, else of the sweep. Returns the weight that it
    /// handled, or `None` if nothing can be done.
    fn step(&self, may_checkpoint: bool) -> Option<usize> {
        if self.stall.lock().is_some() {
            return None;
        }
        let stepped = self
            .try_step(may_checkpoint)
            .inspect_err(|error| *self.stall.lock() = Some(error.clone()));
        match stepped.ok().flatten() {
            Some(weight) => {
                self.credit.fetch_sub(weight as i64, Relaxed);
                Some(weight)
            }
            None => {
                self.credit.fetch_min(0, Relaxed);
                None
            }
        }
    }

    fn try_step(&self, may_checkpoint: bool) -> Result<Option<usize>> {
        if let Some(journal) = self.journal.as_ref().filter(|_| may_checkpoint)
            && journal.step(&self.current, self.unspent_credit())?
        {
            return Ok(Some(CHECKPOINT_STEP_WEIGHT.min(self.pager.tuning.step_weight)));
        }
        self.sweep.lock().step(&self.current)
    }

    /// The writer does up to `weight` of work, while the credit is above `floor`.
    fn work_off(&self, weight: usize, floor: i64) {
        let mut done = 0;
        while done < weight && self.credit.load(Relaxed) > floor {
            let Some(weight) = self.step(self.helper.is_none()) else { break };
            done += weight;
        }
    }

    pub fn tail_bytes(&self) -> usize {
        self.current.working.lock().all_tails().bytes
    }

    /// Credits updates that have entered the tails, and does at once the work that cannot wait.
    /// Returns the credit. `pending` is the weight of all the tails, if they are near the memory cap.
    pub(super) fn earn(&self, arrived: Arrived, pending: Option<usize>) -> usize {
        let Arrived { calm, hot, full } = arrived;
        let mut credit = earned(calm + hot * HOT_FACTOR + full * FULL_FACTOR);
        if let Some(pending) = pending {
            // At this rate a pass ends before half as much as is pending has come again.
            let all = self.current.published.load().totals().weight as usize;
            credit =
                credit.max((calm + hot + full) * PASSES * (all / pending.max(1)).max(2 * RATE));
        }
        let repaid = (credit as u64).min(self.saved_credit.load(Relaxed));
        self.saved_credit.fetch_sub(repaid, Relaxed);
        credit += repaid as usize;
        self.credit.fetch_add(credit as i64, Relaxed);
        if full > 0 || self.helper.is_none() && hot > 0 {
            self.work_off(credit, 0);
        } else if hot > 0 {
            self.wake_helper();
        }
        credit
    }

    /// Brings the tails back within their share, after the commit that took them past it.
    pub(super) fn keep_to_cap(&self, most_tail_bytes: usize) {
        while self.tail_bytes() > most_tail_bytes && self.step(self.helper.is_none()).is_some() {
            self.credit.fetch_max(0, Relaxed);
        }
    }

    /// Has the work done that a commit has earned `credit` for. With a helper, the writer does it
    /// only while the helper lags, and never more than it earned: so it slows evenly.
    pub(super) fn pay(&self, credit: usize) {
        if self.helper.is_none() {
            return self.work_off(credit, 0);
        }
        self.wake_helper();
        let all = self.current.published.load().totals().weight;
        let slack =
            (all / SLACK_SHARE).max(2 * self.pager.tuning.set_weight as u64) * PASSES as u64;
        self.work_off(credit, slack as i64);
    }

    /// Waking costs a system call, so a few steps' worth gathers first.
    fn is_worth_waking(&self) -> bool {
        self.credit.load(Relaxed) > 4 * self.pager.tuning.step_weight as i64
    }

    fn wake_helper(&self) {
        if let Some(signal) = self.helper.as_ref().filter(|_| self.is_worth_waking()) {
            signal.notify();
        }
    }

    /// Has the helper shorten the file once commits pause, if much of it is free by then.
    pub(super) fn invite_tidying(&self) {
        // A thread's first allocation can reserve 64 MiB of addresses, so it is not woken in vain.
        if let Some(signal) = self.helper.as_ref().filter(|_| self.excess_pages().is_some()) {
            signal.is_invited.store(true, Relaxed);
            signal.notify();
        }
    }

    /// The helper thread's life.
    pub(super) fn help(&self) {
        let Some(signal) = &self.helper else { return };
        let is_stopping = || signal.is_stopping.load(Relaxed);
        let has_work =
            |(): &()| is_stopping() || signal.is_invited.load(Relaxed) || self.is_worth_waking();
        let mut patience = None;
        while !is_stopping() {
            let commits = self.pager.counters.commits.get();
            if signal.wake.wait_until(&signal.lock, patience, has_work) {
                signal.is_invited.store(false, Relaxed);
                patience = Some(QUIET);
            } else if commits == self.pager.counters.commits.get() {
                patience = match self.shorten_step() {
                    Ok(Shortening::Progress) => Some(Duration::ZERO),
                    Ok(Shortening::Pinned) => {
                        patience.map(|waited| (waited * 2).clamp(QUIET, 256 * QUIET))
                    }
                    Ok(Shortening::Done) | Err(_) => None,
                };
            } else {
                patience = Some(QUIET);
            }
            while !is_stopping() && self.credit.load(Relaxed) > 0 {
                if self.step(true).is_none() {
                    self.credit.fetch_min(0, Relaxed);
                }
            }
        }
    }
}
