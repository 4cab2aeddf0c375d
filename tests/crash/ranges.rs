//! Appends, removed ranges and aborted large transactions, with a loss of power before every write.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use rotrie::{Any, AnyIndex, Datum, KeyType, Schema, Stats, Transaction};

use crate::sim::disk::{INDEX, SimDisk};
use crate::sim::entries::{SCHEMAS, State, value};
use crate::sim::promises::{Promises, require_among, verify};
use crate::sim::random::Random;
use crate::support::{kill, setting, state};

const STEPS: usize = 40;

/// What lives have been through, as far as the index's own figures prove it.
#[derive(Debug, Default)]
struct Tally {
    crash_points: usize,
    fresh_sets: usize,
    ranges_by_checkpoint: usize,
    ranges_by_tombstones: usize,
    refills_before_the_commit: usize,
    refills_after_the_commit: usize,
    truncating_aborts: usize,
}

/// A transaction, and the state that it would commit.
struct Draft {
    tx: Transaction<Any, Any>,
    model: State,
    schema: Schema,
}

/// Keys ascend with their numbers. Where a key may have many values, three numbers share it.
fn key(schema: Schema, number: usize) -> Datum<'static> {
    let number = if schema.is_multi() { number / 3 } else { number };
    match schema.key() {
        KeyType::U32 => Datum::U32(number as u32),
        KeyType::U64 => Datum::U64(number as u64),
        KeyType::I64 => Datum::I64(number as i64 - 50),
        KeyType::U128 => Datum::U128((number as u128) << 60),
        _ => Datum::Bytes(format!("{number:09}").into_bytes().into()),
    }
}

impl Draft {
    fn put(&mut self, number: usize, random: &mut Random) {
        let entry = (key(self.schema, number), value(self.schema, random.word()));
        self.tx.insert(entry.0.as_ref(), entry.1.as_ref()).unwrap();
        self.model.insert(self.schema, entry);
    }

    fn scatter(&mut self, numbers: Range<usize>, count: usize, random: &mut Random) {
        for _ in 0..count {
            self.put(numbers.start + random.below(numbers.len().max(1)), random);
        }
    }

    /// Returns how many entries went.
    fn remove(&mut self, numbers: Range<usize>, is_open_ended: bool) -> usize {
        let [from, to] = [numbers.start, numbers.end].map(|number| key(self.schema, number));
        let before = self.model.entries.len();
        self.model.entries.retain(|(key, _)| *key < from || !is_open_ended && *key >= to);
        let removed = match is_open_ended {
            true => self.tx.remove_range(from..),
            false => self.tx.remove_range(from..to),
        };
        assert_eq!(removed.unwrap() as usize, before - self.model.entries.len());
        before - self.model.entries.len()
    }
}

struct Life<'a> {
    random: Random,
    disk: SimDisk,
    schema: Schema,
    set_entries: usize,
    /// `None` only during a restart.
    index: Option<AnyIndex>,
    current: Rc<State>,
    promises: Promises,
    /// The number of the next key to append.
    top: usize,
    /// The last range removed, if it was large.
    emptied: Option<Range<usize>>,
    tally: &'a mut Tally,
}

impl<'a> Life<'a> {
    fn new(seed: usize, tally: &'a mut Tally) -> Self {
        let mut random = Random::new(seed as u64);
        let (schema, set_entries) = (random.pick(&SCHEMAS), random.pick(&[8, 16, 32, 64]));
        let disk = SimDisk::new(random.word());
        let index = AnyIndex::create_with(INDEX, &disk.options(set_entries).schema(schema));
        let (index, top) = (index.unwrap(), set_entries * random.pick(&[0, 8, 30]));
        let entry = |number| (key(schema, number), value(schema, number as u64));
        index.bulk_load((0..top).map(entry)).unwrap();
        let current = Rc::new(State { entries: (0..top).map(entry).collect(), ..State::default() });
        let (index, promises) = (Some(index), Promises::exactly(Some(current.clone())));
        disk.machine().image_odds = Some(1);
        let emptied = None;
        Self { random, disk, schema, set_entries, index, current, promises, top, emptied, tally }
    }

    fn stats(&self) -> Stats {
        self.index.as_ref().unwrap().stats()
    }

    fn begin(&self) -> Draft {
        let mut tx = self.index.as_ref().unwrap().write().unwrap();
        let position = self.current.position.map_or(0, |last| last + 1);
        tx.set_position(position);
        let model = State { position: Some(position), ..State::clone(&self.current) };
        Draft { tx, model, schema: self.schema }
    }

    /// Returns the figures from before and after.
    fn commit(&mut self, draft: Draft) -> [Stats; 2] {
        let (before, is_durable) = (self.stats(), self.random.one_in(2));
        self.check_crash_points();
        if is_durable { draft.tx.commit() } else { draft.tx.commit_deferred() }.unwrap();
        self.current = Rc::new(draft.model);
        self.promises.defer(&self.current);
        self.check_crash_points();
        if is_durable {
            self.promises = Promises::exactly(Some(self.current.clone()));
        }
        [before, self.stats()]
    }

    /// Recovers what a loss of power would have left before each write since the last call.
    fn check_crash_points(&mut self) {
        let images = std::mem::take(&mut self.disk.machine().images);
        for image in &images {
            verify(image, self.set_entries, &self.promises.after_power_loss, &[None]);
        }
        self.tally.crash_points += images.len();
    }

    fn step(&mut self) {
        match self.random.below(21) {
            0..9 => self.append(),
            9..11 => self.overwrite_near_the_top(),
            11 => self.remove_mostly_uncommitted(),
            12..17 => self.remove_range(),
            17..19 => self.refill(),
            19 => self.abort_a_large_transaction(),
            _ => self.restart(),
        }
        self.check_crash_points();
        let index = self.index.as_ref().unwrap();
        assert!(state(index) == *self.current, "the writer sees the wrong entries");
        self.promises.reach(index.durable_position());
        let image = self.disk.machine().after_power_loss();
        self.disk.machine().images.push(image);
        self.check_crash_points();
    }

    fn append(&mut self) {
        let (mut draft, count) = (self.begin(), 1 + self.random.below(self.set_entries / 2));
        (self.top..self.top + count).for_each(|number| draft.put(number, &mut self.random));
        self.top += count;
        let [before, after] = self.commit(draft);
        // A split would have taken a merge.
        if after.sets > before.sets && after.merges == before.merges {
            self.tally.fresh_sets += 1;
            if self.random.one_in(2) {
                self.take_back(self.top - count..self.top);
            }
        }
    }

    /// Gives neighbouring sets tails, which keep their part of the log alive.
    fn overwrite_near_the_top(&mut self) {
        let (mut draft, count) = (self.begin(), 1 + self.random.below(4));
        let near = self.top.saturating_sub(self.set_entries * 3)..self.top;
        draft.scatter(near, count, &mut self.random);
        self.commit(draft);
    }

    fn remove_range(&mut self) {
        let sets = self.random.pick(&[1, 2, 2, 2, 8]);
        let len = self.set_entries * sets - self.random.below(self.set_entries);
        let last_start = self.top.saturating_sub(len);
        let starts = [0, self.random.below(last_start + 1), last_start, last_start];
        let start = self.random.pick(&starts);
        let range = start..start + len;
        let mut draft = self.begin();
        // A checkpoint would have to rewrite each set that these touch, so they favour tombstones.
        if self.random.one_in(3) {
            draft.scatter(0..self.top, self.set_entries, &mut self.random);
        }
        let removed = draft.remove(range.clone(), start == last_start && self.random.one_in(2));
        let is_large = removed > self.set_entries;
        let is_refilled = self.random.one_in(3);
        if is_refilled {
            draft.scatter(range.clone(), 3, &mut self.random);
        }
        let [before, after] = self.commit(draft);
        if start == last_start && self.random.one_in(2) {
            self.top = start;
        }
        if is_large {
            let has_checkpoint = after.checkpoints > before.checkpoints;
            let is_dropped = after.sets + 2 < before.sets && after.merges == before.merges;
            self.tally.ranges_by_checkpoint += usize::from(has_checkpoint && is_dropped);
            self.tally.refills_before_the_commit += usize::from(is_refilled);
        }
        self.emptied = is_large.then_some(range);
    }

    /// Empties a fresh set while its left neighbour's tail keeps the appends to both in the log. The
    /// other range makes the commit a checkpoint.
    fn take_back(&mut self, appended: Range<usize>) {
        let mut draft = self.begin();
        draft.remove(appended, true);
        let start = self.random.below(self.top / 2 + 1);
        draft.remove(start..(start + self.set_entries * 3).min(self.top * 3 / 4), false);
        self.commit(draft);
    }

    /// Removes more than two reads give, so in bulk. But nearly all of it is the transaction's own,
    /// so tombstones for the rest are cheaper than a checkpoint.
    fn remove_mostly_uncommitted(&mut self) {
        const OWN: usize = 120;
        let (mut draft, end) = (self.begin(), self.top + OWN);
        let range = self.top.saturating_sub(1 + self.random.below(self.set_entries / 4))..end;
        (self.top..end).for_each(|number| draft.put(number, &mut self.random));
        let removed = draft.remove(range.clone(), false);
        if self.random.one_in(2) {
            draft.put(range.start, &mut self.random);
        }
        let [before, after] = self.commit(draft);
        let is_logged = after.checkpoints == before.checkpoints;
        self.tally.ranges_by_tombstones +=
            usize::from(is_logged && removed > OWN && after.entries < before.entries);
    }

    fn refill(&mut self) {
        let Some(range) = self.emptied.take() else { return };
        let (mut draft, count) = (self.begin(), 1 + self.random.below(self.set_entries));
        draft.scatter(range, count, &mut self.random);
        self.commit(draft);
        self.tally.refills_after_the_commit += 1;
    }

    fn abort_a_large_transaction(&mut self) {
        let (mut draft, count) = (self.begin(), self.set_entries * 12);
        let start = self.top.saturating_sub(self.set_entries * 2);
        if self.random.one_in(2) {
            draft.remove(0..start, false);
        }
        (start..start + count).for_each(|number| draft.put(number, &mut self.random));
        let spilled = self.stats().file_bytes;
        draft.tx.abort();
        self.tally.truncating_aborts += usize::from(self.stats().file_bytes < spilled);
    }

    /// Goes on after a close, a kill or a loss of power.
    fn restart(&mut self) {
        let (index, kind) = (self.index.take().unwrap(), self.random.below(3));
        if kind == 0 {
            index.close().unwrap()
        } else {
            kill(&self.disk, index)
        }
        self.check_crash_points();
        let mut allowed = self.promises.after_kill.clone();
        if kind == 2 {
            let image = self.disk.machine().after_power_loss();
            image.machine().image_odds = Some(1);
            (self.disk, allowed) = (image, self.promises.after_power_loss.clone());
        }
        let index = AnyIndex::open_with(INDEX, &self.disk.options(self.set_entries)).unwrap();
        self.current = Rc::new(state(self.index.insert(index)));
        require_among(Some(&self.current), &allowed);
        self.check_crash_points();
        self.promises = Promises::exactly(Some(self.current.clone()));
    }
}

#[test]
fn appends_removed_ranges_and_aborts_survive_every_loss_of_power() {
    let (first, mut tally) = (setting("ROTRIE_CRASH_SEED", 0), Tally::default());
    for seed in first..first + setting("ROTRIE_RANGE_LIVES", 30) {
        let live = AssertUnwindSafe(|| {
            let mut life = Life::new(seed, &mut tally);
            (0..STEPS).for_each(|_| life.step());
        });
        assert!(catch_unwind(live).is_ok(), "repeat this with ROTRIE_CRASH_SEED={seed}");
    }
    println!("{tally:?}");
    let events = [
        tally.fresh_sets,
        tally.ranges_by_checkpoint,
        tally.ranges_by_tombstones,
        tally.refills_before_the_commit,
        tally.refills_after_the_commit,
        tally.truncating_aborts,
    ];
    assert!(!events.contains(&0), "some event never happened: {tally:?}");
}
