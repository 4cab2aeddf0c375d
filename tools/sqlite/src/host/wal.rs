//! Whether a database in WAL mode has readers that began before its last commit.
//!
//! SQLite has no call for this. But every version shares one layout of the `-shm` file and its
//! locks (<https://sqlite.org/walformat.html>), so the question is put as a checkpoint puts it.

use std::ffi::c_int;
use std::ptr;
use std::sync::atomic::{AtomicU32, Ordering};

use super::{Database, OwnConnection, ffi};

const REGION_BYTES: c_int = 32 << 10;
const KNOWN_VERSION: u32 = 3_007_000;
const READ_SLOTS: usize = 5;
const FIRST_READ_LOCK: c_int = 3;

/// The start of the `-shm` file, and the places of its fields.
type Header = [AtomicU32; READ_MARKS + READ_SLOTS];
const VERSION: usize = 0;
const LAST_COMMITTED_FRAME: usize = 4;
const LAST_CHECKPOINTED_FRAME: usize = 24;
const READ_MARKS: usize = 25;

/// The caller holds the write lock, so a reader that begins later sees the last commit.
/// False if there is no telling.
pub fn has_older_reader(database: &Database) -> bool {
    // A connection may not test a lock that it holds, and cannot say which it holds.
    let probe = database.shared_wal_path().map(|path| OwnConnection::open(&path, false, database));
    let Some(Ok(probe)) = probe else { return false };
    let Some(file) = probe.database().file() else { return false };
    // SAFETY: the file is open while `probe` is, which has not read it and so has no map or lock of
    // its own. The region is longer than the header, and SQLite changes these fields atomically.
    unsafe {
        let methods = (*file).methods;
        if methods.is_null() || (*methods).version < 2 {
            return false;
        }
        let ffi::FileMethods { map: Some(map), lock: Some(lock), unmap: Some(unmap), .. } =
            *methods
        else {
            return false;
        };
        let is_held = |slot: usize| {
            let lock =
                |how| lock(file, FIRST_READ_LOCK + slot as c_int, 1, how | ffi::SHM_EXCLUSIVE);
            let status = lock(ffi::SHM_LOCK);
            if status == ffi::OK {
                lock(ffi::SHM_UNLOCK);
            }
            status & 0xff == ffi::BUSY
        };
        let mut region = ptr::null_mut();
        let found = map(file, 0, REGION_BYTES, 0, &mut region) == ffi::OK
            && region.cast::<Header>().as_ref().is_some_and(|it| older_slots(it).any(is_held));
        unmap(file, 0);
        found
    }
}

/// The slots whose holders, if any, may not see the last commit.
fn older_slots(header: &Header) -> impl Iterator<Item = usize> {
    let field = |at: usize| header[at].load(Ordering::Acquire);
    // Slot 0 is for readers that ignore the WAL, and stops checkpoints while it is held.
    let mark =
        move |slot| field(if slot == 0 { LAST_CHECKPOINTED_FRAME } else { READ_MARKS + slot });
    (0..READ_SLOTS).filter(move |&slot| {
        field(VERSION) == KNOWN_VERSION && mark(slot) < field(LAST_COMMITTED_FRAME)
    })
}
