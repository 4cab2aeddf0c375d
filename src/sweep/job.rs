//! §2's deamortized rebuild, for one set: old body and tail in, new bodies out.

use std::ops::ControlFlow;
use std::sync::Arc;

use rotrie_format::bits::Word;

use crate::error::Result;
use crate::live::{Current, Live};
use crate::rewrite::{LEAST_STEP_WEIGHT, PASSES, Rewrite};
use crate::rows::{BoxedSource, Seek, partition_point};
use crate::set::{Set, Sight};
use crate::store::Store;
use crate::tuning::ROW_WEIGHT;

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
    pub fn new(position: usize, live: &Live<W>, rewrite: &mut Rewrite<W>) -> Option<Self> {
        let set = live.version.directory.get(position)?.clone();
        rewrite.begin(&set);
        let mut job =
            Self { position, inputs: Vec::new(), next: None, phase: Phase::Sort, spent: 0 };
        job.take(set, live);
        Some(job)
    }

    fn take(&mut self, set: Arc<Set<W>>, live: &Live<W>) {
        self.inputs.push(Input { taken: set.tail_slots(), set });
        self.next = live.version.directory.get(self.position + self.inputs.len()).cloned();
        self.phase = Phase::Sort;
    }

    /// Returns the weight that it handled, and whether the job is over.
    pub fn step(
        &mut self,
        rewrite: &mut Rewrite<W>,
        current: &Current<W>,
        store: &Store,
    ) -> Result<(usize, bool)> {
        let weight = match &mut self.phase {
            Phase::Sort => {
                let Input { set, taken } = &self.inputs[self.inputs.len() - 1];
                let most = store.tuning.step_rows() as u32 / 2;
                if set.tail().is_none_or(|tail| tail.sort(*taken, most).is_some()) {
                    self.phase = Phase::Merge(set.entries(
                        store.schema(),
                        Sight::Copy(*taken),
                        Seek::ALL,
                    )?);
                }
                store.tuning.step_weight / 2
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
                        self.take(next, &current.live.lock());
                    }
                }
                weight
            }
            Phase::Freeze => match rewrite
                .finish(self.next.as_ref().map(|next| next.fence.row()))?
            {
                ControlFlow::Continue(weight) => weight,
                ControlFlow::Break(sets) => {
                    let expected_keys = self.inputs[0].taken as usize / sets.len();
                    let sets = sets.into_iter().map(|set| Arc::new(Set { expected_keys, ..set }));
                    self.phase = Phase::Carry(sets.collect());
                    LEAST_STEP_WEIGHT
                }
            },
            Phase::Carry(sets) => {
                let live = &mut *current.live.lock();
                if !self.inputs.iter_mut().all(|input| input.carry(sets, store)) {
                    CARRY_STEP as usize * ROW_WEIGHT * PASSES
                } else {
                    live.install(self.position..self.position + self.inputs.len(), sets);
                    current.publish(live);
                    store.counters.merges.add(1);
                    // However small the set, its pages cost a write.
                    let least = store.tuning.set_weight / 16 * PASSES;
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
    fn carry(&mut self, sets: &[Arc<Set<W>>], store: &Store) -> bool {
        let Some(tail) = self.set.tail() else { return true };
        let slots = self.taken..tail.len().min(self.taken + CARRY_STEP);
        self.taken = slots.end;
        tail.replay(slots, |row, live, seq| {
            let is_below = |at: usize| sets[at].fence.row().compare(row, store.schema()).is_le();
            let set = &sets[partition_point(1..sets.len(), is_below) - 1];
            set.tail_or_new(store).append(row, live, seq);
        });
        self.taken == tail.len()
    }
}
