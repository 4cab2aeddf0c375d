//! One call in the middle of another, at a chosen moment of the simulated disk.

use std::cell::Cell;
use std::rc::Rc;

use rotrie::AnyIndex;
use rotrie::testing::{Folder, Lock, SyncPoint};

use crate::sim::disk::{INDEX, SimDisk};
use crate::sim::pause::{Moment, pausing};
use crate::support::{CLOSED, CRASHED, after_power_losses, check, kill, open, state};

/// Does `work`, and `other` at the first of its moments that `is_due`, if there is one.
fn overlap<T, U: 'static>(
    work: impl FnOnce() -> T,
    mut is_due: impl FnMut(Moment) -> bool + 'static,
    other: impl FnOnce() -> U + 'static,
) -> (T, Option<U>) {
    let (result, mut other) = (Rc::new(Cell::new(None)), Some(other));
    let own = result.clone();
    let hook = move |moment| {
        if let Some(other) = other.take_if(|_| is_due(moment)) {
            own.set(Some(other()));
        }
    };
    (pausing(hook, work), result.take())
}

fn after(mut spared: usize) -> impl FnMut(Moment) -> bool {
    move |_| spared.checked_sub(1).map(|left| spared = left).is_none()
}

fn defer(index: &AnyIndex, position: u64) {
    let mut tx = index.write().unwrap();
    tx.set_position(position);
    tx.commit_deferred().unwrap();
}

/// The earliest position that any of some power losses leaves.
fn surviving(disk: &SimDisk) -> Option<u64> {
    let position = |image| open(&image, true).unwrap().snapshot().position();
    after_power_losses(disk, 20).map(position).min().unwrap()
}

#[test]
fn a_sync_is_not_credited_with_a_commit_made_while_it_ran() {
    let disk = CRASHED.build(0).on_disk();
    let index = Rc::new(open(&disk, false).unwrap());
    defer(&index, 700);
    let (own, is_sync) = (index.clone(), |moment| moment == Moment::Sync(SyncPoint::Commit));
    overlap(|| index.sync().unwrap(), is_sync, move || defer(&own, 800)).1.unwrap();
    assert_eq!((index.durable_position(), surviving(&disk)), (Some(700), Some(700)));
    index.sync().unwrap();
    assert_eq!((index.durable_position(), surviving(&disk)), (Some(800), Some(800)));
}

#[test]
fn a_reader_sees_no_commit_before_its_sync() {
    // The first of these commits by a checkpoint, and the second through the log.
    for commit in [1, 7] {
        let disk = CRASHED.build(0).on_disk();
        let (index, follower) = (open(&disk, false).unwrap(), open(&disk, true).unwrap());
        let (own, syncs) = (disk.clone(), Rc::new(Cell::new(0)));
        let counted = syncs.clone();
        let look = move |moment| {
            follower.refresh().unwrap();
            let seen = [&follower, &open(&own, true).unwrap()].map(|it| it.snapshot().position());
            if seen.contains(&Some(commit * 100)) {
                let is_kept = |image| state(&open(&image, true).unwrap()) == CRASHED.state(commit);
                assert!(after_power_losses(&own, 20).all(is_kept), "seen at {moment:?}");
            }
            counted.set(counted.get() + usize::from(matches!(moment, Moment::Sync(_))));
        };
        pausing(look, || CRASHED.commit(&index, commit)).unwrap();
        assert!(syncs.get() > 0 && state(&open(&disk, true).unwrap()) == CRASHED.state(commit));
    }
}

/// A checkpoint frees the old pages and leaves their bytes, so they still pass every checksum.
#[test]
fn a_reader_never_keeps_pages_that_were_freed_before_it_pinned_them() {
    let sample = CRASHED.build(0);
    for spared in 0.. {
        let disk = sample.on_disk();
        let index = Rc::new(open(&disk, false).unwrap());
        let own = index.clone();
        let replace_all = move || CRASHED.commit(&own, 1).unwrap();
        let (reader, replaced) = overlap(|| open(&disk, true).unwrap(), after(spared), replace_all);
        for _ in 0..3 {
            CRASHED.commit(&index, 1).unwrap();
        }
        assert!([CRASHED.last_state(), CRASHED.state(1)].contains(&state(&reader)));
        assert_eq!(check(&disk).unwrap(), []);
        if replaced.is_none() {
            return assert!(spared > 10);
        }
    }
}

#[test]
fn a_reader_waits_for_a_checkpoint_that_is_not_acknowledged_yet() {
    let disk = CLOSED.build(0).on_disk();
    // The lock of a writer that has acknowledged commit zero.
    let writer = disk.open(INDEX.as_ref(), true).unwrap();
    assert!(writer.try_lock((1 << 62) + 1..i64::MAX as u64, Lock::Exclusive).unwrap());
    let (reader, left) = overlap(|| open(&disk, true).unwrap(), after(100), || drop(writer));
    assert!(left.is_some() && state(&reader) == CLOSED.last_state());
}

/// That writer reuses the segment that the reader is replaying.
#[test]
fn a_refresh_misses_no_commit_of_a_writer_that_comes_and_goes_meanwhile() {
    let sample = CRASHED.build(0);
    for spared in 0.. {
        let disk = sample.on_disk();
        let reader = open(&disk, true).unwrap();
        let index = open(&disk, false).unwrap();
        CRASHED.commit(&index, 7).unwrap();
        kill(&disk, index);
        let own = disk.clone();
        let reuse_the_log = move || {
            let index = open(&own, false).unwrap();
            for _ in 0..3 {
                (0..1100).for_each(|_| defer(&index, 700));
                index.compact().unwrap();
            }
            index.close().unwrap();
        };
        let (is_new, reused) = overlap(|| reader.refresh().unwrap(), after(spared), reuse_the_log);
        assert!(is_new && state(&reader) == CRASHED.state(7));
        if reused.is_none() {
            return assert!(!reader.refresh().unwrap() && spared > 5);
        }
    }
}

#[test]
fn a_refresh_under_the_same_checkpoint_does_not_open_the_index_again() {
    let disk = CRASHED.build(0).on_disk();
    let (index, reader) = (open(&disk, false).unwrap(), open(&disk, true).unwrap());
    let calls = |work: &dyn Fn()| {
        let count = Rc::new(Cell::new(0));
        let own = count.clone();
        pausing(move |_| own.set(own.get() + 1), work);
        count.get()
    };
    let opening = calls(&|| drop(open(&disk, true)));
    CRASHED.commit(&index, 7).unwrap();
    assert!(calls(&|| assert!(reader.refresh().unwrap())) < opening / 2);
    kill(&disk, index);
    assert!(calls(&|| assert!(!reader.refresh().unwrap())) < opening);
}
