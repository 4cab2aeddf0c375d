//! A writer, its helper thread and a reader, interleaved by a seed, with crash points meanwhile.

use std::ops::RangeInclusive;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;

use parking_lot::Mutex;
use rotrie::testing::{Scheduler, check_with};
use rotrie::{Any, AnyIndex, ErrorKind, Options, Snapshot, SweepDriver};

use crate::sim::baton::{Baton, End};
use crate::sim::disk::{INDEX, SimDisk};
use crate::sim::entries::State;
use crate::sim::pause::Moment;
use crate::sim::promises::verify;
use crate::sim::random::Random;
use crate::sim::samples::Sample;
use crate::sim::updates::Updates;
use crate::support::{setting, state};

const OPERATIONS: usize = 60;

/// What has been promised so far. A commit's number is its position, and zero is the empty index.
#[derive(Default)]
struct Ledger {
    /// Each commit that has been begun, and whether it is deferred.
    commits: Vec<(State, bool)>,
    acknowledged: usize,
    durable: usize,
    /// What power losses have left, each with the commits that it may hold.
    images: Vec<(SimDisk, RangeInclusive<usize>)>,
    is_over: bool,
}

/// No thread pauses while it has the ledger.
struct Life {
    disk: SimDisk,
    set_entries: usize,
    updates: Updates,
    ledger: Mutex<Ledger>,
}

fn number(position: Option<u64>) -> usize {
    position.unwrap_or(0) as usize
}

impl Life {
    fn options(&self) -> Options {
        self.disk.options_short_of_memory(self.set_entries).sweep(SweepDriver::Thread)
    }

    fn take_crash_point(&self) {
        let ledger = &mut *self.ledger.lock();
        if let Some(last) = ledger.commits.len().checked_sub(1) {
            ledger.images.push((self.disk.machine().after_power_loss(), ledger.durable..=last));
        }
    }

    fn witness(&self, moment: Moment) {
        if moment != Moment::Look && self.disk.machine().random.one_in(12) {
            self.take_crash_point();
        }
    }

    /// A new promise is put to the test before a later sync can make it true.
    fn promise(&self, durable: usize) {
        if durable > self.ledger.lock().durable {
            self.ledger.lock().durable = durable;
            self.take_crash_point();
        }
    }

    fn write(self: Arc<Self>, baton: &Baton, mut random: Random) {
        let mut index =
            AnyIndex::create_with(INDEX, &self.updates.options(self.options())).unwrap();
        self.ledger.lock().commits.push((State::default(), false));
        let (own, readers) = (self.clone(), random.fork());
        baton.spawn(Box::new(move || own.read(readers)));
        let deferred_eighths = random.pick(&[2, 6, 8]);
        for _ in 0..OPERATIONS {
            let last = self.ledger.lock().acknowledged;
            match random.below(32) {
                0 => {
                    index.sync().unwrap();
                    self.promise(last);
                }
                1 => {
                    let stepped = index.compact_step();
                    assert!(stepped.err().is_none_or(|error| error.kind() == ErrorKind::Pinned));
                }
                2 => {
                    index.close().unwrap();
                    self.promise(last);
                    index = AnyIndex::open_with(INDEX, &self.options()).unwrap();
                }
                _ => self.commit(&index, random.below(8) < deferred_eighths, &mut random),
            }
            self.promise(number(index.durable_position()));
        }
        self.require_committed(&index.snapshot());
        index.close().unwrap();
        self.ledger.lock().is_over = true;
    }

    fn commit(&self, index: &AnyIndex, is_deferred: bool, random: &mut Random) {
        let commit = self.ledger.lock().commits.len();
        let mut next = self.ledger.lock().commits[commit - 1].0.clone();
        next.position = Some(commit as u64);
        let most = if random.one_in(30) { 10 * self.set_entries } else { self.set_entries };
        let count = random.below(most + 1);
        if !is_deferred && random.one_in(10) {
            let mut loader = index.loader().unwrap();
            for (key, value) in self.updates.load(&mut next, count, random) {
                loader.push(key, value).unwrap();
            }
            loader.set_position(commit as u64);
            self.ledger.lock().commits.push((next, false));
            loader.commit().unwrap();
        } else {
            let mut tx = index.write().unwrap();
            self.updates.transact(&mut tx, &mut next, count, random).unwrap();
            tx.set_position(commit as u64);
            self.ledger.lock().commits.push((next, is_deferred));
            if is_deferred { tx.commit_deferred() } else { tx.commit() }.unwrap();
        }
        self.ledger.lock().acknowledged = commit;
        if !is_deferred {
            self.promise(commit);
        }
    }

    fn require_committed(&self, snapshot: &Snapshot<Any, Any>) {
        let (found, commit) = (State::read(snapshot).unwrap(), number(snapshot.position()));
        assert!(found == self.ledger.lock().commits[commit].0, "this is not commit {commit}");
    }

    fn read(&self, mut random: Random) {
        let (options, mut seen) = (self.options().read_only(true), 0);
        let mut handle: Option<AnyIndex> = None;
        while !self.ledger.lock().is_over {
            let least = self.ledger.lock().acknowledged.max(seen);
            let old = handle.as_ref().map(AnyIndex::snapshot).filter(|_| random.one_in(4));
            let index = match handle.take().filter(|_| !random.one_in(3)) {
                Some(index) => index.refresh().map(|_| index).unwrap(),
                None => AnyIndex::open_with(INDEX, &options).unwrap(),
            };
            seen = number(index.snapshot().position());
            assert!(seen >= least, "a reader sees commit {seen} after {least}");
            if !self.ledger.lock().commits[seen].1 {
                self.promise(seen);
            }
            self.promise(number(index.durable_position()));
            old.into_iter().chain([index.snapshot()]).for_each(|it| self.require_committed(&it));
            if random.one_in(16) {
                assert_eq!(check_with(INDEX.as_ref(), &options).unwrap(), []);
            }
            handle = Some(index).filter(|_| !random.one_in(4));
        }
        assert!(handle.is_none_or(|index| state(&index) == self.ledger.lock().commits[seen].0));
    }
}

fn live(seed: usize) -> Arc<Life> {
    let mut random = Random::new(seed as u64);
    let (set_entries, keys) = random.pick(&[(8, 60), (16, 150), (64, 300)]);
    let life = Arc::new(Life {
        disk: SimDisk::new(random.word()),
        set_entries,
        updates: Updates::draw(keys, &mut random),
        ledger: Mutex::default(),
    });
    let (witness, writer) = (life.clone(), life.clone());
    let end = Baton::run(
        random.fork(),
        move |moment| witness.witness(moment),
        move |baton| writer.write(baton, random),
    );
    assert_eq!(end, End::Finished);
    life
}

/// Returns how many there were.
fn verify_crash_points(life: &Life) -> usize {
    let Ledger { commits, images, .. } = std::mem::take(&mut *life.ledger.lock());
    let outcomes: Vec<_> = commits.into_iter().map(|(state, _)| Some(Rc::new(state))).collect();
    for (image, allowed) in &images {
        verify(image, life.set_entries, &outcomes[allowed.clone()], &[None]);
    }
    images.len()
}

#[test]
fn every_interleaving_keeps_every_promise() {
    let (first, mut points) = (setting("ROTRIE_CRASH_SEED", 0), 0);
    let mut seed = first;
    while points <= setting("ROTRIE_CRASH_POINTS", 10_000) / 4 {
        let lived = catch_unwind(AssertUnwindSafe(|| verify_crash_points(&live(seed))));
        points += lived.unwrap_or_else(|_| panic!("repeat this with ROTRIE_CRASH_SEED={seed}"));
        seed += 1;
    }
    println!("{points} crash points in {} interleavings", seed - first);
}

#[test]
fn a_seed_repeats_its_interleaving() {
    let images = |life: Arc<Life>| -> Vec<_> {
        let images = &life.ledger.lock().images;
        images.iter().map(|(image, allowed)| (Sample::of(image), allowed.clone())).collect()
    };
    let first = images(live(0));
    assert!(first.len() > 20 && first == images(live(0)));
}
