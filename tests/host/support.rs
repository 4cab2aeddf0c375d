//! What the tests share: small indexes, and a look at this process's descriptors and maps.

#[path = "../support/files.rs"]
#[expect(dead_code, reason = "these tests kill real writers")]
mod files;
#[path = "../../examples/support/scatter.rs"]
mod scatter;

use std::fmt::Debug;
use std::fs::{self, File};
use std::io::{self, Write};
use std::ops::Range;
use std::os::fd::{AsRawFd, RawFd};
use std::path::{Path, PathBuf};

pub use files::{log_of, scratch};
use rotrie::testing::Tuning;
use rotrie::{ErrorKind, Options, Result, Snapshot, SweepDriver};
pub use scatter::scatter;

use crate::processes::done;

/// With its types named, which Rust does not infer.
pub type Index = rotrie::Index<u64, u64>;

pub const DRIVERS: [SweepDriver; 2] = [SweepDriver::Caller, SweepDriver::Thread];
/// Enough for many sets, for a transaction to spill, and for a load to need sort files.
pub const KEYS: u64 = 10_000;

/// Small sets, and no helper thread.
pub fn small() -> Options {
    Options::new().tuning(Tuning::small(512)).sweep(SweepDriver::Caller).seed([7; 32])
}

/// The entries of these `numbers`. Each `round` has other values.
pub fn entries(numbers: Range<u64>, round: u64) -> impl Iterator<Item = (u64, u64)> {
    numbers.map(move |number| (scatter(number), scatter(number + round * KEYS + 1)))
}

/// An open index with all the keys of `round`, and no log yet.
pub fn loaded(path: &Path, round: u64) -> Index {
    let index = Index::create_with(path, &small()).unwrap();
    index.bulk_load(entries(0..KEYS, round)).unwrap();
    index
}

/// Puts entries of round 0 as one durable commit.
pub fn commit(index: &Index, numbers: Range<u64>) -> Result<()> {
    let mut tx = index.write()?;
    tx.insert_many(entries(numbers, 0))?;
    tx.commit()
}

pub fn sorted(entries: impl Iterator<Item = (u64, u64)>) -> Vec<(u64, u64)> {
    let mut entries: Vec<_> = entries.collect();
    entries.sort_unstable();
    entries
}

#[track_caller]
pub fn assert_holds(snapshot: &Snapshot, count: u64, round: u64) {
    assert!(snapshot.iter().map(Result::unwrap).eq(sorted(entries(0..count, round))));
    assert!(entries(0..count, round).all(|(key, value)| snapshot.get(key).unwrap() == Some(value)));
}

/// The index at `path` is sound, takes a writer, and has just the first `count` entries of round 0.
#[track_caller]
pub fn assert_stored(path: &Path, count: u64) {
    assert_eq!(rotrie::check(path).unwrap(), []);
    assert_holds(&Index::open_with(path, &small()).unwrap().snapshot(), count, 0);
}

#[track_caller]
pub fn assert_fails<T: Debug>(result: Result<T>, kind: ErrorKind, words: &str) {
    let error = result.unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
}

/// Not by `eprintln`, which the harness hides when a test passes.
pub fn note_skip(reason: &str) {
    writeln!(io::stderr().lock(), "skipping a test: {reason}").unwrap();
}

/// Whether a test that acts as other users can go on.
pub fn is_root() -> bool {
    // SAFETY: the call takes nothing.
    let is_root = unsafe { libc::geteuid() } == 0;
    if !is_root {
        note_skip("only root can act as other users");
    }
    is_root
}

/// A path that leads to the file of one of this process's descriptors, even one without a name.
pub fn path_of(descriptor: RawFd) -> PathBuf {
    format!("/proc/self/fd/{descriptor}").into()
}

/// This process's descriptors of `folder` and of the files in it.
pub fn descriptors_in(folder: &Path) -> Vec<RawFd> {
    let is_inside =
        |&number: &RawFd| path_of(number).read_link().is_ok_and(|to| to.starts_with(folder));
    (0..1024).filter(is_inside).collect()
}

/// The size of each of this process's maps of a file in `folder`.
pub fn maps_in(folder: &Path) -> Vec<u64> {
    let size = |line: &str| {
        let mut ends = line.split(['-', ' ']).map(|end| u64::from_str_radix(end, 16).unwrap());
        let start = ends.next().unwrap();
        ends.next().unwrap() - start
    };
    let maps = fs::read_to_string("/proc/self/maps").unwrap();
    maps.lines().filter(|line| line.contains(folder.to_str().unwrap())).map(size).collect()
}

/// Makes a lock call for an exclusive lock on `bytes` of `file`. An empty range has no end.
pub fn lock_call(file: &File, command: i32, bytes: Range<i64>) -> libc::flock {
    // SAFETY: `flock` is plain integers, and the lock commands touch nothing else.
    unsafe {
        let (l_type, l_start, l_len) = (libc::F_WRLCK as _, bytes.start, bytes.end - bytes.start);
        let mut lock = libc::flock { l_type, l_start, l_len, ..std::mem::zeroed() };
        done(libc::fcntl(file.as_raw_fd(), command, &raw mut lock));
        lock
    }
}

/// Whether anything has a lock on `bytes` of `file`.
pub fn is_locked(file: &File, bytes: Range<i64>) -> bool {
    i32::from(lock_call(file, libc::F_OFD_GETLK, bytes).l_type) != libc::F_UNLCK
}
