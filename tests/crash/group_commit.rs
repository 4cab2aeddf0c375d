//! Commits from many threads, behind a sync that is held back.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use rotrie::testing::SyncPoint;
use rotrie::{Database, ErrorKind, Result};

use crate::sim::counters::{self, advance, whole_commit};
use crate::sim::disk::{Call, Fault, INDEX, LOG, SimDisk};
use crate::sim::pause::{Moment, pausing};
use crate::sim::samples::SET_ENTRIES;
use crate::support::{after_power_losses, open_database, plan};

/// Fails, where it would otherwise hang, if another thread is waiting for this one.
fn wait_until(is_done: impl Fn() -> bool) {
    let start = Instant::now();
    while !is_done() {
        assert!(start.elapsed() < Duration::from_secs(60), "a thread waits for the held sync");
        thread::sleep(Duration::from_millis(1));
    }
}

/// Makes the next commit, and returns its number.
fn commit(db: &Database, is_deferred: bool) -> Result<u64> {
    let mut tx = db.write()?;
    let number = advance(&mut tx)?;
    if is_deferred { tx.commit_deferred() } else { tx.commit() }.map(|()| number)
}

/// At commit 1, which has made the log.
fn started() -> (SimDisk, Arc<Database>) {
    let disk = SimDisk::new(0);
    let db = Database::create_with(INDEX, &disk.options(SET_ENTRIES)).unwrap();
    counters::create(&db).unwrap();
    commit(&db, false).unwrap();
    (disk, Arc::new(db))
}

pub fn stored(disk: &SimDisk) -> u64 {
    whole_commit(&open_database(disk, true).unwrap().snapshot())
}

/// The earliest commit that any of some power losses leaves.
fn surviving(disk: &SimDisk) -> u64 {
    after_power_losses(disk, 10).map(|image| stored(&image)).min().unwrap()
}

/// Makes commit 2, and holds its sync back until a thread for each of `are_deferred` has built the
/// next on it and `meanwhile` has run. Returns the outcome of each commit.
fn behind_a_held_sync(
    db: &Arc<Database>,
    are_deferred: &'static [bool],
    meanwhile: impl FnOnce() + 'static,
) -> Vec<Result<u64>> {
    let threads = Rc::new(RefCell::new(Vec::<JoinHandle<_>>::new()));
    let (own, spawned, mut meanwhile) = (db.clone(), threads.clone(), Some(meanwhile));
    let hold = move |moment| {
        let Some(meanwhile) = meanwhile.take_if(|_| moment == Moment::Sync(SyncPoint::Commit))
        else {
            return;
        };
        for (number, &is_deferred) in (3..).zip(are_deferred) {
            let db = own.clone();
            spawned.borrow_mut().push(thread::spawn(move || commit(&db, is_deferred)));
            wait_until(|| {
                own.try_write().is_ok_and(|mut tx| counters::last(&mut tx).unwrap() == number)
            });
        }
        meanwhile();
        assert!(spawned.borrow().iter().all(|thread| !thread.is_finished()));
    };
    let first = pausing(hold, || commit(db, false));
    [first].into_iter().chain(threads.take().into_iter().map(|it| it.join().unwrap())).collect()
}

#[test]
fn one_sync_serves_all_that_wait() {
    let (disk, db) = started();
    let before = db.stats().syncs;
    let done = behind_a_held_sync(&db, &[false; 7], || ());
    assert!(done.into_iter().map(Result::unwrap).eq(2..=9));
    assert_eq!(db.stats().syncs - before, 2);
    assert_eq!([whole_commit(&db.snapshot()), stored(&disk), surviving(&disk)], [9; 3]);
    assert_eq!(db.durable_position(), Some(9));
}

#[test]
fn no_reader_sees_a_commit_that_is_built_on_one_not_yet_durable() {
    let (disk, db) = started();
    let (own, own_disk) = (db.clone(), disk.clone());
    let look = move || {
        assert_eq!([whole_commit(&own.snapshot()), stored(&own_disk)], [1, 1]);
        assert_eq!(own.durable_position(), Some(1));
    };
    let before = db.stats().syncs;
    assert!(behind_a_held_sync(&db, &[true; 2], look).into_iter().map(Result::unwrap).eq(2..=4));
    // The deferred ones have waited for that sync, and made none of their own.
    assert_eq!((db.stats().syncs - before, db.durable_position()), (1, Some(2)));
    assert_eq!([whole_commit(&db.snapshot()), stored(&disk)], [4, 4]);
}

#[test]
fn a_failed_sync_fails_every_commit_that_is_built_on_it() {
    // The first sync, which serves commit 2 and the deferred one after it, or the second.
    for (spared, last) in [(0, 1), (1, 3)] {
        let (disk, db) = started();
        let own = disk.clone();
        let fail = move || plan(&own, Fault::Io, Call::Sync, spared);
        for (number, done) in (2..).zip(behind_a_held_sync(&db, &[true, false, true, false], fail))
        {
            match done.map_err(|error| error.kind()) {
                Err(ErrorKind::Io | ErrorKind::Poisoned) => assert!(number > last),
                done => assert!(done == Ok(number) && number <= last, "{number} gives {done:?}"),
            }
        }
        assert_eq!([whole_commit(&db.snapshot()), stored(&disk)], [last; 2]);
        assert_eq!(db.write().unwrap_err().kind(), ErrorKind::Poisoned);
        assert!(surviving(&disk) >= last.min(2));
    }
}

#[test]
fn a_transaction_that_only_reads_fails_with_the_commit_that_it_has_read() {
    let (disk, db) = started();
    let (own, reader) = (db.clone(), Rc::new(RefCell::new(None)));
    let kept = reader.clone();
    let read = move || {
        let mut tx = own.write().unwrap();
        assert_eq!(counters::last(&mut tx).unwrap(), 2);
        *kept.borrow_mut() = Some(tx);
        plan(&disk, Fault::Io, Call::Sync, 0);
    };
    assert!(behind_a_held_sync(&db, &[], read)[0].is_err());
    assert_eq!(reader.take().unwrap().commit_deferred().unwrap_err().kind(), ErrorKind::Poisoned);
}

#[test]
fn a_close_does_not_overtake_a_commit_that_waits_for_its_sync() {
    let (disk, db) = started();
    let (mut tx, mut db) = (db.write().unwrap(), Arc::into_inner(db));
    advance(&mut tx).unwrap();
    let close = move |moment| {
        if let Some(db) = db.take_if(|_| moment == Moment::Sync(SyncPoint::Commit)) {
            let closing = thread::spawn(|| db.close());
            wait_until(|| closing.is_finished());
            assert_eq!(closing.join().unwrap().unwrap_err().kind(), ErrorKind::Busy);
        }
    };
    pausing(close, || tx.commit()).unwrap();
    assert!(surviving(&disk) == 2 && !disk.has(LOG));
}
