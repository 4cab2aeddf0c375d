//! Readers in other threads and processes see only states that were committed.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{env, thread};

use rotrie::{ErrorKind, Index, Snapshot, SweepDriver};

use crate::support::{Random, assert_unpinned, put, scatter, scratch, small};

const PATH_VARIABLE: &str = "ROTRIE_TEST_READER_PATH";
const KEYS: u64 = 3000;
const COMMITS: u64 = 1500;
/// The value of an update that is never committed.
const ABORTED: u64 = u64::MAX;

/// The numbers of the keys that a commit changes. Some commits are large enough to spill.
fn changed_by(commit: u64) -> impl Iterator<Item = u64> {
    let count = if commit.is_multiple_of(101) { 1500 } else { 1 + commit % 90 };
    (0..count).map(move |at| scatter(commit << 16 | at) % KEYS)
}

/// Follows the writer's commits, which are a function of their numbers.
struct Expected {
    commit: u64,
    values: Vec<Option<u64>>,
}

impl Expected {
    fn new() -> Self {
        Self { commit: 0, values: vec![None; KEYS as usize] }
    }

    fn assert_seen_by(&mut self, snapshot: &Snapshot) {
        let seen = snapshot.position().unwrap_or(0);
        assert!(seen >= self.commit, "went back from commit {} to {seen}", self.commit);
        for commit in self.commit + 1..=seen {
            changed_by(commit).for_each(|number| {
                self.values[number as usize] = (commit % 5 > 0).then_some(commit)
            });
        }
        self.commit = seen;
        let keys: Vec<u64> = (0..KEYS).map(scatter).collect();
        assert!(snapshot.get_many(&keys).unwrap() == self.values, "commit {seen}");
        let mut entries: Vec<_> = keys
            .into_iter()
            .zip(&self.values)
            .filter_map(|(key, value)| Some((key, (*value)?)))
            .collect();
        entries.sort_unstable();
        assert!(snapshot.iter().map(Result::unwrap).eq(entries), "commit {seen}");
        assert_eq!(snapshot.len(), self.values.iter().flatten().count() as u64);
    }
}

fn write(index: &Index, commit: u64) {
    let mut aborted = index.write().unwrap();
    changed_by(commit + 7).for_each(|number| drop(aborted.insert(scatter(number), ABORTED)));
    drop(aborted);
    let mut tx = index.write().unwrap();
    for key in changed_by(commit).map(scatter) {
        if commit.is_multiple_of(5) { tx.remove(key) } else { tx.insert(key, commit) }.unwrap();
    }
    tx.set_position(commit);
    if commit.is_multiple_of(3) { tx.commit() } else { tx.commit_deferred() }.unwrap();
}

/// Starts this binary's `test` on the index at `path`, and waits until it has opened it.
fn spawn(test: &str, path: &std::path::Path) -> Child {
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--exact", test, "--ignored", "--nocapture"]).env(PATH_VARIABLE, path);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.as_mut().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().ends_with("opened")));
    child
}

fn open_as_child() -> Option<Index> {
    let index = Index::open_read_only(env::var_os(PATH_VARIABLE)?).unwrap();
    println!("opened");
    Some(index)
}

#[test]
#[ignore = "runs as a child of another test"]
fn child_follows_the_writer() {
    let Some(mut index) = open_as_child() else { return };
    let (mut expected, mut random) = (Expected::new(), Random::new(std::process::id().into()));
    let parent = std::os::unix::process::parent_id();
    while expected.commit < COMMITS && std::os::unix::process::parent_id() == parent {
        match random.below(8) {
            0 => index = Index::open_read_only(env::var_os(PATH_VARIABLE).unwrap()).unwrap(),
            1 => assert_eq!(index.check().unwrap(), []),
            _ => drop(index.refresh().unwrap()),
        }
        expected.assert_seen_by(&index.snapshot());
    }
}

#[test]
#[ignore = "runs as a child of another test"]
fn child_holds_its_state() {
    if let Some(_index) = open_as_child() {
        let _ = std::io::stdin().read(&mut [0]);
    }
}

#[test]
fn threads_and_processes_see_only_committed_states() {
    let ((_folder, path), options) = (scratch(), small(200).sweep(SweepDriver::Thread));
    let mut index = Index::create_with(&path, &options).unwrap();
    let children = [(); 2].map(|()| spawn("concurrency::child_follows_the_writer", &path));
    for first in (1..=COMMITS).step_by(300) {
        let is_done = AtomicBool::new(false);
        thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| {
                    let mut expected = Expected::new();
                    while !is_done.load(Relaxed) {
                        expected.assert_seen_by(&index.snapshot());
                    }
                });
            }
            let compactor = scope.spawn(|| {
                for _ in 0..20 {
                    while let Err(error) = index.compact_step() {
                        assert!(
                            matches!(error.kind(), ErrorKind::Busy | ErrorKind::Pinned),
                            "{error}"
                        );
                    }
                }
            });
            let written = scope
                .spawn(|| (first..first + 300).for_each(|commit| write(&index, commit)))
                .join();
            is_done.store(true, Relaxed);
            written.and(compactor.join()).unwrap();
        });
        index.close().unwrap();
        index = Index::open_with(&path, &options).unwrap();
    }
    for child in children {
        assert!(child.wait_with_output().unwrap().status.success());
    }
}

#[test]
fn a_killed_reader_pins_nothing() {
    let (_folder, path) = scratch();
    let index = Index::create_with(&path, &small(200)).unwrap();
    let churn = || {
        (0..100).for_each(|batch| put(&index, (0..30).map(|at| (scatter(batch * 30 + at), batch))))
    };
    churn();
    let mut child = spawn("concurrency::child_holds_its_state", &path);
    churn();
    assert!(index.stats().pinned_bytes > index.stats().live_bytes / 2);
    child.kill().unwrap();
    child.wait().unwrap();
    churn();
    assert_unpinned(&index);
}

#[test]
fn writers_in_many_threads_take_turns() {
    let index = Index::<u32, u64>::in_memory_with(&small(16).sweep(SweepDriver::Thread)).unwrap();
    let count_up = || {
        for key in (0..2000).map(|round| round % 100) {
            let mut tx = index.write().unwrap();
            let count = tx.get(key).unwrap().unwrap_or(0);
            tx.insert(key, count + 1).unwrap();
            tx.commit().unwrap();
        }
    };
    thread::scope(|scope| (0..3).for_each(|_| drop(scope.spawn(count_up))));
    assert!(index.snapshot().iter().map(Result::unwrap).eq((0..100).map(|key| (key, 60))));
}

#[test]
fn a_backup_beside_a_writer_is_one_commit() {
    let (folder, path) = scratch();
    let index = Index::create_with(&path, &small(200).sweep(SweepDriver::Thread)).unwrap();
    thread::scope(|scope| {
        scope.spawn(|| (1..400).for_each(|commit| write(&index, commit)));
        let mut expected = Expected::new();
        for copy in (0..20).map(|number| folder.path().join(number.to_string())) {
            index.backup(&copy).unwrap();
            expected.assert_seen_by(&Index::<u64, u64>::open_read_only(&copy).unwrap().snapshot());
        }
    });
    assert_eq!(index.backup(folder.path().join("0")).unwrap_err().kind(), ErrorKind::AlreadyExists);
}
