//! Four writers and a reader of one database, interleaved by a seed, with crash points meanwhile.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parking_lot::Mutex;
use rotrie::testing::Scheduler;
use rotrie::{Database, ErrorKind, Result, SweepDriver};

use crate::group_commit::stored;
use crate::sim::baton::{Baton, End};
use crate::sim::counters::{self, advance, whole_commit};
use crate::sim::disk::{Call, Fault, INDEX, SimDisk};
use crate::sim::random::Random;
use crate::support::{open_database, plan, setting};

#[derive(Clone, Copy, Debug)]
struct Attempt {
    number: u64,
    is_deferred: bool,
    has_failed: bool,
}

/// What the threads of a race have been told.
#[derive(Default)]
struct Ledger {
    commits: Vec<Attempt>,
    durable: u64,
    /// What power losses have left, each with the earliest commit that it may hold.
    images: Vec<(SimDisk, u64)>,
    writers: usize,
}

/// No thread pauses while it has the ledger.
struct Race {
    disk: SimDisk,
    ledger: Mutex<Ledger>,
}

impl Race {
    fn promise(&self, durable: u64) {
        let ledger = &mut *self.ledger.lock();
        if durable > ledger.durable {
            ledger.durable = durable;
            ledger.images.push((self.disk.machine().after_power_loss(), durable));
        }
    }

    /// A reader has seen this commit, so the last one up to it that asked to be durable is.
    fn witness(&self, seen: u64) {
        let ledger = self.ledger.lock();
        let asked = ledger.commits.iter().filter(|it| it.number <= seen && !it.is_deferred);
        let durable = asked.map(|it| it.number).max();
        drop(ledger);
        self.promise(durable.unwrap_or(0));
    }

    fn write(&self, db: &Database, random: &mut Random) -> Result<()> {
        let (mut tx, is_deferred) = (db.write()?, random.one_in(3));
        let number = advance(&mut tx)?;
        if random.one_in(10) {
            return Ok(());
        }
        let at = self.ledger.lock().commits.len();
        self.ledger.lock().commits.push(Attempt { number, is_deferred, has_failed: false });
        let done = if is_deferred { tx.commit_deferred() } else { tx.commit() };
        self.ledger.lock().commits[at].has_failed = done.is_err();
        done?;
        self.witness(number);
        let seen = whole_commit(&db.snapshot());
        assert!(seen >= number, "commit {number} has returned, and a snapshot has {seen}");
        self.witness(seen);
        match random.one_in(16).then(|| db.compact_step()) {
            Some(Err(error)) if !matches!(error.kind(), ErrorKind::Pinned | ErrorKind::Busy) => {
                Err(error)
            }
            _ => Ok(()),
        }
    }

    fn read(&self, db: &Database) {
        let (follower, mut before) = (open_database(&self.disk, true).unwrap(), [0; 2]);
        while self.ledger.lock().writers > 0 {
            follower.refresh().unwrap();
            for (handle, before) in [db, &follower].into_iter().zip(&mut before) {
                let seen = whole_commit(&handle.snapshot());
                assert!(seen >= std::mem::replace(before, seen), "a reader has gone back");
                self.witness(seen);
                self.promise(handle.durable_position().unwrap_or(0));
            }
        }
    }

    fn start(self: Arc<Self>, baton: &Baton, mut random: Random) {
        let options =
            self.disk.options(16).sweep(random.pick(&[SweepDriver::Thread, SweepDriver::Caller]));
        let db = Arc::new(Database::create_with(INDEX, &options).unwrap());
        counters::create(&db).unwrap();
        let may_fail = random.one_in(2);
        if may_fail {
            plan(&self.disk, Fault::Io, Call::Sync, random.below(60));
        }
        self.ledger.lock().writers = 4;
        for _ in 0..4 {
            let (race, db, mut random) = (self.clone(), db.clone(), random.fork());
            baton.spawn(Box::new(move || {
                for error in (0..15).filter_map(|_| race.write(&db, &mut random).err()) {
                    let is_failure = matches!(error.kind(), ErrorKind::Io | ErrorKind::Poisoned);
                    assert!(may_fail && is_failure, "{error}");
                }
                race.ledger.lock().writers -= 1;
            }));
        }
        self.read(&db);
        let commits = self.ledger.lock().commits.clone();
        let made: Vec<_> = commits.iter().filter(|it| !it.has_failed).map(|it| it.number).collect();
        assert!(
            made.iter().copied().eq(1..=made.len() as u64),
            "a failed commit was built on: {commits:?}"
        );
        assert_eq!(whole_commit(&db.snapshot()), made.len() as u64);
    }
}

/// Returns how many crash points it had.
fn race(seed: usize) -> usize {
    let mut random = Random::new(seed as u64);
    let race = Arc::new(Race { disk: SimDisk::new(random.word()), ledger: Mutex::default() });
    let own = race.clone();
    let end = Baton::run(random.fork(), |_| (), move |baton| own.start(baton, random));
    assert_eq!(end, End::Finished);
    let images = std::mem::take(&mut race.ledger.lock().images);
    for (image, durable) in &images {
        assert!(stored(image) >= *durable, "commit {durable} is lost");
    }
    images.len()
}

#[test]
fn every_race_of_writers_keeps_every_promise() {
    let (mut seed, mut points) = (setting("ROTRIE_CRASH_SEED", 0), 0);
    while points <= setting("ROTRIE_CRASH_POINTS", 10_000) / 4 {
        let raced = catch_unwind(AssertUnwindSafe(|| race(seed)));
        points += 1 + raced.unwrap_or_else(|_| panic!("repeat this with ROTRIE_CRASH_SEED={seed}"));
        seed += 1;
    }
}
