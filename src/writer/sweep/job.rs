//! §2's deamortized rebuild, for one set: old body and tail in, new bodies out.

use std::ops::ControlFlow;
use std::sync::Arc;

use rotrie_format::bits::Word;

use crate::base::error::Result;
use crate::base::rows::{BoxedSource, partition_point};
use crate::base::tuning::ROW_WEIGHT;
use crate::dictionary::{
    Contents, LEAST_STEP_WEIGHT, PASSES, Rewrite, Set, SharedContents, WorkingContents,
};
use crate::file::Pager;

/// The updates that one step carries over to the new sets.
const CARRY_STEP: u32 = 64;

struct Input<W> {
    set: Arc<Set<W>>,
    /// The tail's first slots, which go into the new bodies, and then those carried over too.
    taken: u32,
}

enum Phase<W> {
    Sort,
    Merge(BoxedSource<'static, W>),
    Freeze,
    /// Updates go on arriving in the old tails. They are copied to the new sets' tails, faster
    /// than they come, and the new sets take over when none is left.
    Carry(Vec<Arc<Set<W>>>),
}

/// Only one job changes the directory at a time, so its positions hold until it ends.
pub(super) struct Job<W> {
    position: usize,
    /// The set, and its right neighbour if the set alone has become too small.
    inputs: Vec<Input<W>>,
    /// The set after the inputs.
    next: Option<Arc<Set<W>>>,
    phase: Phase<W>,
    pub spent: usize,
}

impl<W: Word> Job<W> {
    pub fn new(
        position: usize,
        working: &WorkingContents<W>,
        rewrite: &mut Rewrite<W>,
    ) -> Option<Self> {
        let set = working.contents.directory.get(position)?.clone();
        rewrite.begin(&set);
        let mut job =
            Self { position, inputs: Vec::new(), next: None, phase: Phase::Sort, spent: 0 };
        job.take(set, working);
        Some(job)
    }

    fn take(&mut self, set: Arc<Set<W>>, working: &WorkingContents<W>) {
        self.inputs.push(Input { taken: set.tail_slots(), set });
        self.next = working.contents.directory.get(self.position + self.inputs.len()).cloned();
        self.phase = Phase::Sort;
    }

    /// Returns the weight that it handled, and whether the job is over.
    pub fn step(
        &mut self,
        rewrite: &mut Rewrite<W>,
        current: &SharedContents<W>,
        pager: &Pager,
    ) -> Result<(usize, bool)> {
        let weight = match &mut self.phase {
            Phase::Sort => {
                let Input { set, taken } = &self.inputs[self.inputs.len() - 1];
                let most = pager.tuning.step_rows() as u32 / 2;
                if set.tail().is_none_or(|tail| tail.sort(*taken, most)) {
                    self.phase = Phase::Merge(set.entries(pager.schema(), *taken));
                }
                pager.tuning.step_weight / 2
            }
            Phase::Merge(rows) => {
                let (weight, has_more) = rewrite.feed(rows)?;
                if !has_more {
                    self.phase = Phase::Freeze;
                    if let Some(next) = self
                        .next
                        .clone()
                        .filter(|_| self.inputs.len() == 1 && rewrite.is_underfull())
                    {
                        self.take(next, &current.working.lock());
                    }
                }
                weight
            }
            Phase::Freeze => {
                match rewrite.finish(self.next.as_ref().map(|next| next.fence.row()))? {
                    ControlFlow::Continue(weight) => weight,
                    ControlFlow::Break(sets) => {
                        let expected_keys = self.inputs[0]
                            .set
                            .tail()
                            .map_or(0, |tail| tail.scattered().min(self.inputs[0].taken))
                            as usize
                            / sets.len();
                        let sets = sets.into_iter().map(|mut set| {
                            set.expected_keys = expected_keys;
                            Arc::new(set)
                        });
                        self.phase = Phase::Carry(sets.collect());
                        LEAST_STEP_WEIGHT
                    }
                }
            }
            Phase::Carry(sets) => {
                let working = &mut *current.working.lock();
                if !self.inputs.iter_mut().all(|input| input.carry(sets, &working.contents)) {
                    CARRY_STEP as usize * ROW_WEIGHT * PASSES
                } else {
                    working.install(self.position..self.position + self.inputs.len(), sets);
                    current.publish(working);
                    pager.counters.merges.add(1);
                    // However small the set, its pages cost a write.
                    let least = pager.tuning.set_weight / 16 * PASSES;
                    return Ok((least.saturating_sub(self.spent).max(LEAST_STEP_WEIGHT), true));
                }
            }
        };
        self.spent += weight;
        Ok((weight, false))
    }
}

impl<W: Word> Input<W> {
    /// Carries some updates over, and returns whether that was all.
    fn carry(&mut self, sets: &[Arc<Set<W>>], contents: &Contents<W>) -> bool {
        let Some(tail) = self.set.tail() else { return true };
        let slots = self.taken..tail.len().min(self.taken + CARRY_STEP);
        self.taken = slots.end;
        tail.replay(slots, |row, is_live, seq| {
            let is_below = |at: usize| sets[at].fence.row().compare(row, contents.schema()).is_le();
            let set = &sets[partition_point(1..sets.len(), is_below) - 1];
            set.tail_or_new(contents).append(row, is_live, seq);
        });
        self.taken == tail.len()
    }
}
