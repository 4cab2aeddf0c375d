//! A child can do nothing to its parent's indexes, and the parent's state does not hinder its own.

use std::fmt::Debug;
use std::fs::{self, File};
use std::hint::black_box;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use rotrie::{ErrorKind, Iter, Result, Snapshot, SweepDriver};

use crate::processes::{Child, Fork, adopt_orphans, alone, kill_this_process};
use crate::support::*;

/// Each way to fork, with each driver that it allows.
const WRITERS: [(Fork, SweepDriver); 3] = [
    (Fork::Library, SweepDriver::Caller),
    (Fork::Library, SweepDriver::Thread),
    (Fork::Bare, SweepDriver::Caller),
];

#[track_caller]
fn assert_refused<T: Debug>(result: Result<T>) {
    assert_fails(result, ErrorKind::Inherited, "fork");
}

/// A child drops its copy of all that `keep` leaves of a reader. Then every key is overwritten.
fn outlives_a_childs_drop<T>(fork: Fork, keep: impl FnOnce(Index) -> T, verify: impl FnOnce(T)) {
    let (_folder, path) = scratch();
    loaded(&path, 0).close().unwrap();
    let kept = fork.lend(keep(Index::open_read_only(&path).unwrap()), drop);
    let writer = Index::open_with(&path, &small()).unwrap();
    (1..4).for_each(|round| writer.bulk_load(entries(0..KEYS, round)).unwrap());
    writer.close().unwrap();
    verify(kept);
}

#[test]
fn a_child_that_drops_a_reader_unpins_nothing() {
    alone(|| {
        for fork in Fork::BOTH {
            outlives_a_childs_drop(fork, |index| index, |it| assert_holds(&it.snapshot(), KEYS, 0));
            outlives_a_childs_drop(fork, |index| index.snapshot(), |it| assert_holds(&it, KEYS, 0));
            let begun = |index: Index| {
                let mut iter = index.snapshot().iter();
                (iter.next().unwrap(), iter)
            };
            outlives_a_childs_drop(fork, begun, |(first, rest)| {
                let found = [first].into_iter().chain(rest).map(Result::unwrap);
                assert!(found.eq(sorted(entries(0..KEYS, 0))));
            });
        }
    });
}

#[test]
fn a_child_that_drops_or_closes_a_writer_loses_no_commit() {
    let endings: [fn(Index); 2] = [drop, |index| index.close().unwrap()];
    alone(|| {
        for ((fork, driver), end) in WRITERS.into_iter().flat_map(|it| endings.map(|end| (it, end)))
        {
            let (_folder, path) = scratch();
            let writer = Fork::Library.start(|| {
                let index = Index::create_with(&path, &small().sweep(driver)).unwrap();
                commit(&index, 0..10).unwrap();
                let index = fork.lend(index, end);
                assert_fails(Index::open(&path), ErrorKind::InUse, "in use");
                (1..13).for_each(|ten| commit(&index, ten * 10..ten * 10 + 10).unwrap());
                kill_this_process();
            });
            writer.dies_of_a_kill();
            assert_stored(&path, 130);
        }
    });
}

/// An iterator may give the entries that it has read ahead, but must not just stop after them.
fn assert_right_until_refused(iter: Iter, rest: &[(u64, u64)]) {
    let mut items: Vec<_> = iter.collect();
    assert_refused(items.pop().unwrap());
    assert!(items.into_iter().zip(rest).all(|(found, expected)| found.unwrap() == *expected));
}

fn assert_reads_are_right_or_refused(snapshot: &Snapshot) {
    let key = scatter(1);
    assert_eq!(snapshot.clone().len(), KEYS);
    assert_refused(snapshot.get(key));
    assert_refused(snapshot.get_many(&[key]));
    assert_refused(snapshot.contains(key, 1));
    assert_refused(snapshot.first());
    assert_refused(snapshot.floor(key));
    assert_refused(snapshot.estimate_count(..key));
    for iter in [snapshot.iter(), snapshot.values(key), snapshot.range(key..)] {
        assert_right_until_refused(iter, &[]);
    }
}

/// `index` has all the keys of round 0.
fn use_in_a_child(fork: Fork, index: Index, backup: &Path) -> Index {
    let (snapshot, mut iter) = (index.snapshot(), index.snapshot().iter());
    iter.next().unwrap().unwrap();
    let expected = sorted(entries(0..KEYS, 0));
    let (index, snapshot, iter) = fork.lend((index, snapshot, iter), |(index, snapshot, iter)| {
        assert_right_until_refused(iter, &expected[1..]);
        assert_reads_are_right_or_refused(&snapshot);
        assert_reads_are_right_or_refused(&index.snapshot());
        assert_eq!((index.len(), index.stats().entries), (KEYS, KEYS));
        assert_refused(index.get(scatter(1)));
        assert_refused(index.write());
        assert_refused(index.try_write());
        assert_refused(index.loader());
        assert_refused(index.bulk_load([(1, 1)]));
        assert_refused(index.sync());
        assert_refused(index.refresh());
        assert_refused(index.compact());
        assert_refused(index.backup(backup));
        assert_refused(index.check());
    });
    assert!(iter.map(Result::unwrap).eq(expected.into_iter().skip(1)) && !backup.exists());
    assert_holds(&snapshot, KEYS, 0);
    index
}

#[test]
fn a_childs_reads_are_right_or_refused_and_its_writes_refused() {
    alone(|| {
        for (fork, driver) in WRITERS {
            let (folder, path) = scratch();
            let (options, backup) = (small().sweep(driver), folder.path().join("backup"));
            for index in [Index::create_with(&path, &options), Index::in_memory_with(&options)] {
                let index = index.unwrap();
                index.bulk_load(entries(100..KEYS, 0)).unwrap();
                commit(&index, 0..100).unwrap();
                use_in_a_child(fork, index, &backup).close().unwrap();
            }
            use_in_a_child(fork, Index::open_read_only(&path).unwrap(), &backup);
            assert_stored(&path, KEYS);
        }
    });
}

#[test]
fn a_transaction_is_its_parents_to_finish() {
    alone(|| {
        // The larger one has spilled into the file.
        for ((fork, driver), count) in WRITERS.into_iter().flat_map(|it| [(it, 10), (it, KEYS)]) {
            let (_folder, path) = scratch();
            let index = Index::create_with(&path, &small().sweep(driver)).unwrap();
            let mut tx = index.write().unwrap();
            tx.insert_many(entries(0..count, 0)).unwrap();
            let savepoint = tx.savepoint();
            let tx = fork.lend(tx, |mut tx| {
                assert_eq!(tx.len(), count);
                assert_refused(index.write());
                assert_refused(tx.get(1));
                assert_refused(tx.contains(1, 1));
                assert_right_until_refused(tx.iter(), &[]);
                assert_refused(tx.insert(1, 1));
                assert_refused(tx.insert_many([(1, 1)]));
                assert_refused(tx.insert_if_absent(1, 1));
                assert_refused(tx.remove(1));
                assert_refused(tx.remove_entry(1, 1));
                assert_refused(tx.remove_range(..));
                assert_refused(tx.clear());
                assert_refused(tx.rollback_to(&savepoint));
                let own = tx.savepoint();
                assert_refused(tx.release(own));
                assert_refused(tx.commit());
            });
            let tx = fork.lend(tx, |tx| assert_refused(tx.commit_deferred()));
            // Now it alone keeps the index open.
            drop(index);
            let tx = fork.lend(tx, drop);
            assert_fails(Index::open(&path), ErrorKind::InUse, "in use");
            tx.commit().unwrap();
            assert_stored(&path, count);
        }
    });
}

#[test]
fn a_load_is_its_parents_to_finish() {
    alone(|| {
        for (fork, driver) in WRITERS {
            let (_folder, path) = scratch();
            let index = Index::create_with(&path, &small().sweep(driver)).unwrap();
            let mut loader = index.loader().unwrap();
            drop(index);
            entries(0..KEYS, 0).for_each(|(key, value)| loader.push(key, value).unwrap());
            let loader = fork.lend(loader, |mut loader| {
                assert_refused(loader.push(1, 1));
                assert_refused(loader.commit());
            });
            let loader = fork.lend(loader, drop);
            assert_fails(Index::open(&path), ErrorKind::InUse, "in use");
            loader.commit().unwrap();
            assert_stored(&path, KEYS);
        }
    });
}

#[test]
fn a_child_opens_indexes_for_itself_and_forks_in_turn() {
    fn descend(fork: Fork, inherited: Index, path: &Path, generations: u32) {
        assert_fails(Index::open(path), ErrorKind::InUse, "in use");
        let reader = Index::open_read_only(path).unwrap();
        let own_path = path.with_extension(generations.to_string());
        let mut own = loaded(&own_path, 0);
        // The descriptors and addresses that it had are those of the two new handles by now.
        assert_refused(inherited.get(1));
        drop(inherited);
        if generations > 1 {
            own = fork.lend(own, |own| descend(fork, own, &own_path, generations - 1));
        }
        commit(&own, KEYS..KEYS + 1).unwrap();
        own.close().unwrap();
        assert_stored(&own_path, KEYS + 1);
        assert!(!reader.refresh().unwrap());
        assert_holds(&reader.snapshot(), KEYS, 0);
    }
    alone(|| {
        for fork in Fork::BOTH {
            let (_folder, path) = scratch();
            fork.lend(loaded(&path, 0), |index| descend(fork, index, &path, 3));
        }
    });
}

#[test]
fn a_child_keeps_the_hosts_descriptors_and_none_of_an_indexs() {
    alone(|| {
        let ((folder, path), (hosts_folder, hosts_path)) = (scratch(), scratch());
        loaded(&path, 0).close().unwrap();
        // They take the numbers that the index has given up.
        let _hosts = [(); 8].map(|()| File::create(&hosts_path).unwrap());
        let index = Index::open_with(&path, &small()).unwrap();
        commit(&index, 0..1).unwrap();
        assert!(descriptors_in(folder.path()).len() >= 2 && !maps_in(folder.path()).is_empty());
        Fork::Library.run(|| {
            assert_eq!(descriptors_in(hosts_folder.path()).len(), 8);
            assert_eq!((descriptors_in(folder.path()), maps_in(folder.path())), (vec![], vec![]));
        });
    });
}

/// Returns once every other thread of this process sleeps.
fn await_idle_helpers() {
    let is_asleep = |task: &Path| fs::read_to_string(task.join("stat")).unwrap().contains(") S ");
    let own = fs::canonicalize("/proc/thread-self").unwrap();
    for task in fs::read_dir(own.parent().unwrap()).unwrap().map(|task| task.unwrap().path()) {
        while task != own && !is_asleep(&task) {
            thread::yield_now();
        }
    }
}

/// A table of sleeping threads, by the address that each waits on, would still list the parent's.
/// So each child's helpers sleep, and each child's heap is laid out differently.
#[test]
fn none_of_a_thousand_children_hangs() {
    let write_one = |path: &Path| {
        let index = Index::create(path).unwrap();
        commit(&index, 0..10).unwrap();
        index
    };
    let write_four = |folder: &Path| ["a", "b", "c", "d"].map(|name| write_one(&folder.join(name)));
    alone(|| {
        let (folder, path) = scratch();
        let (mut idle, is_over) = (Some(write_four(folder.path())), AtomicBool::new(false));
        await_idle_helpers();
        thread::scope(|scope| {
            // So some forks come while a file is being opened or mapped, or a helper is starting.
            scope.spawn(|| {
                while !is_over.load(Relaxed) {
                    write_one(&path).close().unwrap();
                    fs::remove_file(&path).unwrap();
                }
            });
            let forks = scope.spawn(|| {
                for number in 0..1000 {
                    Fork::Library.run(|| {
                        assert_eq!(maps_in(folder.path()), []);
                        let (own, _) = scratch();
                        let _padding = black_box(vec![[0_u8; 48]; number]);
                        let writers = write_four(own.path());
                        await_idle_helpers();
                        writers.into_iter().for_each(|index| index.close().unwrap());
                        drop(idle.take());
                    });
                }
            });
            let outcome = forks.join();
            is_over.store(true, Relaxed);
            outcome.unwrap();
        });
        idle.unwrap().iter().for_each(|index| commit(index, 10..20).unwrap());
        assert_stored(&folder.path().join("a"), 20);
    });
}

/// A child that touches no index, and runs until it is told to end.
struct Worker(UnixStream, UnixStream);

impl Worker {
    fn new() -> Self {
        adopt_orphans();
        let (near, far) = UnixStream::pair().unwrap();
        Self(near, far)
    }

    /// Returns once it runs.
    fn start(&self, fork: Fork) {
        let Self(near, far) = self;
        let _ = fork.start(|| {
            (&*far).write_all(&[0]).unwrap();
            (&*far).read_exact(&mut [0]).unwrap();
        });
        (&*near).read_exact(&mut [0]).unwrap();
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if self.0.write_all(&[0]).is_ok() && !thread::panicking() {
            Child::ANY.succeeds();
        }
    }
}

/// A process with a writer and a reader forks a worker, and is killed.
fn orphan(fork: Fork, driver: SweepDriver, path: &Path) -> Worker {
    let worker = Worker::new();
    let parent = Fork::Library.start(|| {
        loaded(path, 0).close().unwrap();
        let index = Index::open_with(path, &small().sweep(driver)).unwrap();
        commit(&index, KEYS..KEYS + 1).unwrap();
        let _reader = Index::open_read_only(path).unwrap();
        worker.start(fork);
        kill_this_process();
    });
    parent.dies_of_a_kill();
    worker
}

#[test]
fn a_killed_writers_locks_do_not_live_on_in_its_worker() {
    alone(|| {
        for driver in DRIVERS {
            let (_folder, path) = scratch();
            let _worker = orphan(Fork::Library, driver, &path);
            assert!(!is_locked(&File::open(&path).unwrap(), 0..0));
            assert_stored(&path, KEYS + 1);
        }
    });
}

#[test]
fn a_worker_from_a_bare_clone_is_named_as_a_cause() {
    alone(|| {
        let (_folder, path) = scratch();
        let worker = orphan(Fork::Bare, SweepDriver::Caller, &path);
        assert_fails(Index::open(&path), ErrorKind::InUse, "a bare `clone`");
        drop(worker);
        assert_stored(&path, KEYS + 1);
    });
}

#[test]
fn closing_ends_the_locks_whatever_children_run() {
    alone(|| {
        for fork in Fork::BOTH {
            let ((_folder, path), worker) = (scratch(), Worker::new());
            let handles = [loaded(&path, 0), Index::open_read_only(&path).unwrap()];
            worker.start(fork);
            drop(handles);
            assert!(!is_locked(&File::open(&path).unwrap(), 0..0));
        }
    });
}
