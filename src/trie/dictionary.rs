//! §2's reduction: a dictionary that grows, shrinks and removes, from tables that only insert.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::TrieStats;
use super::design::{Design, Table};
use super::entries::{Entries, Storage};
use super::meter::{MostSteps, Steps};
use super::pages::{Paged, fetched};
use super::phases::Phases;

const MIN_CAPACITY: usize = 256;
const MAX_LEN: usize = 1 << 30;

/// The keys whose cache misses are overlapped, and the least capacity at which that pays.
const BATCH: usize = 16;
const UNCACHED_CAPACITY: usize = 1 << 16;

/// The capacity of the phase that follows one of `capacity` and starts with `len` keys.
fn next_capacity(len: usize, capacity: usize) -> usize {
    // Moving a key costs as much as inserting it, so a table that only grew grows fourfold. Any
    // other leaves room for the insertions that can arrive before the last key has moved.
    let wanted = if len > capacity { capacity.saturating_mul(4) } else { len + len * 3 / 4 };
    wanted.clamp(MIN_CAPACITY, 2 * MAX_LEN).next_power_of_two()
}

struct Phase<T, V> {
    table: T,
    storage: Storage<V>,
    capacity: usize,
}

impl<T: Table, V> Phase<T, V> {
    fn new(design: &mut impl Design<Table = T>, capacity: usize) -> Self {
        // A phase may outlast its capacity while the table before it is freed.
        Self {
            table: design.table(capacity),
            storage: Storage::new(capacity + capacity / 2),
            capacity,
        }
    }

    /// The slot of `key`, unless it is absent or a tombstone.
    #[inline]
    fn live_slot(&self, key: u64, steps: &mut Steps) -> Option<u32> {
        let slot = self.table.candidate(key, steps)?;
        steps.add(1);
        let (held, value) = &self.storage[slot];
        (*held == key && value.is_some()).then_some(slot)
    }

    #[inline]
    fn get(&self, key: u64, steps: &mut Steps) -> Option<&V> {
        self.storage[self.live_slot(key, steps)?].1.as_ref()
    }

    fn live_mut(&mut self, key: u64, steps: &mut Steps) -> Option<&mut Option<V>> {
        self.live_slot(key, steps).map(|slot| &mut self.storage[slot].1)
    }

    /// Walks the paths of several keys side by side, so that their cache misses overlap.
    fn fetch_paths(&self, keys: impl Iterator<Item = u64>, steps: &mut Steps) {
        if self.capacity < UNCACHED_CAPACITY {
            return;
        }
        let mut keys: SmallVec<[u64; BATCH]> = keys.collect();
        // Close keys share a path, and a lone walk has nothing to overlap with.
        keys.dedup_by_key(|key| *key >> 8);
        let mut walks: SmallVec<[T::Walk; BATCH]> =
            keys.iter().map(|&key| self.table.start_walk(key)).collect();
        while walks.len() > 1 {
            walks.retain(|walk| {
                let progress = self.table.walk_on(walk, steps);
                if let ControlFlow::Break(Some(slot)) = progress {
                    fetched(&self.storage[slot]);
                }
                progress.is_continue()
            });
        }
    }

    /// The place for the value of `key`, made if need be.
    fn place(
        &mut self,
        design: &mut impl Design<Table = T>,
        key: u64,
        steps: &mut Steps,
    ) -> &mut Option<V> {
        let Self { table, storage, .. } = self;
        let held = design.insert(table, key, storage.len(), |slot| storage[slot].0, steps);
        let slot = held.unwrap_or_else(|| storage.push((key, None)));
        steps.add(1);
        &mut storage[slot].1
    }
}

impl<T: Paged, V> Paged for Phase<T, V> {
    fn bytes(&self) -> usize {
        self.table.bytes() + self.storage.bytes()
    }

    fn free_page(&mut self, steps: &mut Steps) -> bool {
        self.storage.free_page(steps) || self.table.free_page(steps)
    }
}

/// What [`Dictionary::update`] does about a key that is absent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum IfAbsent {
    MakePlace,
    Skip,
}

/// A map from words to values. A key is live in at most one of the two phases.
pub(crate) struct Dictionary<D: Design, V> {
    design: D,
    phases: Phases<Phase<D::Table, V>>,
    len: usize,
    rebuilds: u64,
    most_steps: MostSteps,
}

impl<D: Design, V> Dictionary<D, V> {
    pub(crate) fn new(mut design: D) -> Self {
        let phases = Phases::new(Phase::new(&mut design, MIN_CAPACITY));
        Self { design, phases, len: 0, rebuilds: 0, most_steps: MostSteps::default() }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Shows the value of `key` to `read`, whose own steps count as part of the operation.
    #[inline]
    pub(crate) fn read<'a, T>(
        &'a self,
        key: u64,
        read: impl FnOnce(&'a V, &mut Steps) -> Option<T>,
    ) -> Option<T> {
        let mut steps = Steps::default();
        let current = self.phases.current.get(key, &mut steps);
        let value = current.or_else(|| self.phases.draining()?.get(key, &mut steps));
        let result = value.and_then(|value| read(value, &mut steps));
        self.most_steps.record(steps);
        result
    }

    /// Lets `change` set, alter or take the value of `key`, and does a share of the rebuilding.
    pub(crate) fn update<T>(
        &mut self,
        key: u64,
        if_absent: IfAbsent,
        change: impl FnOnce(&mut Option<V>, &mut Steps) -> Option<T>,
    ) -> Option<T> {
        assert!(if_absent == IfAbsent::Skip || self.len < MAX_LEN, "a trie holds 2^30 keys");
        let mut steps = Steps::default();
        let unmoved = self.phases.draining_mut().and_then(|old| old.live_mut(key, &mut steps));
        let place = match (unmoved, if_absent) {
            (Some(place), _) => Some(place),
            (None, IfAbsent::Skip) => self.phases.current.live_mut(key, &mut steps),
            (None, IfAbsent::MakePlace) => {
                Some(self.phases.current.place(&mut self.design, key, &mut steps))
            }
        };
        let result = place.and_then(|place| {
            let was_live = place.is_some();
            let result = change(place, &mut steps);
            self.len = self.len + usize::from(place.is_some()) - usize::from(was_live);
            result
        });
        self.rebuild_a_little(&mut steps);
        self.most_steps.record(steps);
        result
    }

    pub(crate) fn insert(&mut self, key: u64, value: V) -> Option<V> {
        self.update(key, IfAbsent::MakePlace, |place, _| place.replace(value))
    }

    pub(crate) fn extend(&mut self, entries: impl Iterator<Item = (u64, V)>) {
        let mut entries = entries.fuse();
        loop {
            let batch: SmallVec<[(u64, V); BATCH]> = entries.by_ref().take(BATCH).collect();
            if batch.is_empty() {
                return;
            }
            for phase in [&self.phases.current].into_iter().chain(self.phases.draining()) {
                phase.fetch_paths(batch.iter().map(|entry| entry.0), &mut Steps::default());
            }
            for (key, value) in batch {
                self.insert(key, value);
            }
        }
    }

    fn rebuild_a_little(&mut self, steps: &mut Steps) {
        let Self { design, phases, .. } = self;
        let (slots, capacity) = (phases.current.storage.len(), phases.current.capacity);
        design.forget_bits(capacity, steps);
        if !phases.is_settled() {
            let moving = phases.upcoming(|old, slot| {
                let (key, value) = &old.storage[slot];
                value.is_some().then_some(*key)
            });
            phases.current.fetch_paths(moving, steps);
            phases.advance(steps, |old, new, slot, steps| {
                let (key, value) = &mut old.storage[slot];
                let Some(value) = value.take() else { return false };
                *new.place(design, *key, steps) = Some(value);
                true
            });
        } else if slots as usize > capacity || (self.len < capacity / 8 && capacity > MIN_CAPACITY)
        {
            phases.begin(Phase::new(design, next_capacity(self.len, capacity)), slots);
            self.rebuilds += 1;
            steps.add(1);
        }
    }

    pub(crate) fn entries(&self) -> Entries<'_, V> {
        let then = self.phases.draining().map(|old| &old.storage);
        Entries::new(&self.phases.current.storage, then, self.len)
    }

    pub(crate) fn stats(&self) -> TrieStats {
        TrieStats {
            random_bits: self.design.bits_drawn(),
            bytes: self.phases.bytes() + self.design.bytes(),
            most_steps: self.most_steps.get(),
            rebuilds: self.rebuilds,
            capacity: self.phases.current.capacity,
            ..self.phases.current.table.stats()
        }
    }

    pub(crate) fn bin_loads(&self) -> Vec<usize> {
        self.phases.current.table.bins().histogram()
    }
}
