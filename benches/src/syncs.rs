//! Counts the syncs of every engine, whatever it says of itself, by standing in for the C library's.

use std::ffi::{c_int, c_long};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

static CALLS: AtomicU64 = AtomicU64::new(0);

/// The calls of `fsync` and `fdatasync` so far, by all threads. A write to a file that was opened
/// with `O_DSYNC`, as LMDB makes once a commit, is not among them.
pub fn count() -> u64 {
    CALLS.load(Relaxed)
}

fn sync(call: c_long, descriptor: c_int) -> c_int {
    CALLS.fetch_add(1, Relaxed);
    // SAFETY: neither call touches the process's memory.
    unsafe { libc::syscall(call, c_long::from(descriptor)) as c_int }
}

#[unsafe(no_mangle)]
extern "C" fn fsync(descriptor: c_int) -> c_int {
    sync(libc::SYS_fsync, descriptor)
}

#[unsafe(no_mangle)]
extern "C" fn fdatasync(descriptor: c_int) -> c_int {
    sync(libc::SYS_fdatasync, descriptor)
}
