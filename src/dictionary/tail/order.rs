//! Reads a tail in key order, through a sorted permutation of its slots that is extended on demand.

use std::ops::Range;
use std::sync::Arc;

use rotrie_format::Row;
use rotrie_format::bits::Word;

use super::Tail;
use crate::base::error::Result;
use crate::base::rows::{Batch, Direction, Seek, Source};
use crate::base::steps;

impl<W: Word> Tail<W> {
    /// The permutation, if it covers the first `slots`. If not, extends it by about `most` and
    /// returns it if that was enough.
    pub fn sort(&self, slots: u32, most: u32) -> Option<Arc<Vec<u32>>> {
        let known = self.order.lock().clone();
        let covered = known.len() as u32;
        if covered >= slots {
            return Some(known);
        }
        // Each extension copies the permutation, so a tail that recovery left huge takes big ones.
        let end = slots.min(covered.saturating_add(most.max(covered / 32)));
        let extended = Arc::new(self.extended(&known, covered..end));
        let mut order = self.order.lock();
        if order.len() < extended.len() {
            *order = extended.clone();
        }
        (end == slots).then_some(extended)
    }

    fn extended(&self, mut known: &[u32], added: Range<u32>) -> Vec<u32> {
        steps::count(added.len() * added.end.ilog2() as usize + known.len() / 16);
        let slots = &self.parts.read().slots;
        let compare = |(word, slot): (W, u32), (other_word, other): (W, u32)| {
            let by_row = || slots.row(slot).compare(slots.row(other), self.schema);
            word.cmp(&other_word).then_with(|| by_row().then(slot.cmp(&other)))
        };
        let mut order = Vec::with_capacity(added.end as usize);
        let mut added: Vec<(W, u32)> = added.map(|slot| (slots.word(slot), slot)).collect();
        added.sort_unstable_by(|&one, &other| compare(one, other));
        let is_dense = added.len() * 16 >= known.len();
        for new in added {
            let is_below = |&slot: &u32| compare((slots.word(slot), slot), new).is_lt();
            let below = match is_dense {
                true => known.iter().take_while(|slot| is_below(slot)).count(),
                false => known.partition_point(is_below),
            };
            order.extend_from_slice(&known[..below]);
            order.push(new.1);
            known = &known[below..];
        }
        order.extend_from_slice(known);
        order
    }

    fn sorted(&self, slots: u32) -> Arc<Vec<u32>> {
        self.sort(slots, u32::MAX).expect("an extension without a limit is enough")
    }

    fn below(&self, order: &[u32], probe: Row<'_, W>) -> usize {
        let slots = &self.parts.read().slots;
        order.partition_point(|&slot| slots.row(slot).compare(probe, self.schema).is_lt())
    }
}

/// The newest version of each entry among a tail's first slots, tombstones too.
pub(crate) struct TailSource<W> {
    tail: Arc<Tail<W>>,
    visible: u32,
    order: Arc<Vec<u32>>,
    remaining: Range<usize>,
    direction: Direction,
}

impl<W: Word> TailSource<W> {
    pub fn new(tail: Arc<Tail<W>>, visible: u32, seek: Seek<'_, W>) -> Self {
        let order = tail.sorted(visible);
        let [from, stop] = [seek.from, seek.stop].map(|end| end.map(|end| tail.below(&order, end)));
        let remaining = seek.positions(from, stop, order.len());
        Self { tail, visible, order, remaining, direction: seek.direction }
    }
}

impl<W: Word> Source<W> for TailSource<W> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        let (slots, schema) = (&self.tail.parts.read().slots, self.tail.schema);
        let order = &self.order[self.remaining.clone()];
        let mut entries = order.chunk_by(|&one, &other| {
            slots.word(one) == slots.word(other)
                && slots.row(one).compare(slots.row(other), schema).is_eq()
        });
        let (full, mut used) = (out.weight() + weight, 0);
        while out.weight() < full {
            let forward = self.direction == Direction::Forward;
            let Some(versions) = (if forward { entries.next() } else { entries.next_back() })
            else {
                break;
            };
            used += versions.len();
            if let Some(&newest) = versions.iter().rfind(|&&slot| slot < self.visible) {
                out.push(slots.row(newest), slots.is_live(newest));
            }
        }
        steps::count(used);
        match self.direction {
            Direction::Forward => self.remaining.start += used,
            Direction::Backward => self.remaining.end -= used,
        }
        Ok(!self.remaining.is_empty())
    }
}
