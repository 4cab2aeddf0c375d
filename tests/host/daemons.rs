//! A host that closes its standard streams, changes its root, or waits for signals itself.

use std::fs::{self, File, Permissions};
use std::ops::Range;
use std::os::fd::RawFd;
use std::os::unix::fs::{PermissionsExt, chroot};
use std::path::Path;
use std::{env, mem};

use rotrie::SalvageOptions;

use crate::processes::{Fork, User, alone, done};
use crate::support::*;

const STREAMS: Range<RawFd> = 0..3;

fn close(stream: RawFd) {
    // SAFETY: nothing owns a standard stream.
    done(unsafe { libc::close(stream) });
}

/// Writes to streams that are closed, as a daemon's stray messages do.
fn babble(closed: &[RawFd]) {
    for &stream in closed {
        // SAFETY: the calls take integers, and a buffer with its length.
        unsafe {
            libc::write(stream, [b'x'; 9000].as_ptr().cast(), 9000);
            assert_eq!(libc::fcntl(stream, libc::F_GETFD), -1);
        }
    }
}

/// Opens every kind of file that an index has. Leaves all the keys at `path`, and in two copies.
fn work_and_babble(path: &Path, closed: &[RawFd]) {
    let index = Index::create_with(path, &small()).unwrap();
    let mut loader = index.loader().unwrap();
    entries(10..KEYS, 0).for_each(|(key, value)| loader.push(key, value).unwrap());
    babble(closed);
    loader.commit().unwrap();
    index.close().unwrap();

    let index = Index::open_with(path, &small()).unwrap();
    commit(&index, 0..10).unwrap();
    let reader = Index::open_read_only(path).unwrap();
    babble(closed);
    reader.backup(path.with_extension("backup")).unwrap();
    rotrie::salvage(path, path.with_extension("saved"), &SalvageOptions::new()).unwrap();
    babble(closed);
}

fn assert_all_stored(path: &Path) {
    for path in [path, &path.with_extension("backup"), &path.with_extension("saved")] {
        assert_stored(path, KEYS);
    }
    assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 3);
}

#[test]
fn no_file_takes_the_place_of_a_closed_stream() {
    alone(|| {
        for choice in 1..8 {
            let (_folder, path) = scratch();
            let closed: Vec<_> = STREAMS.filter(|stream| choice >> stream & 1 == 1).collect();
            Fork::Library.run(|| {
                closed.iter().copied().for_each(close);
                work_and_babble(&path, &closed);
            });
            assert_all_stored(&path);
        }
    });
}

/// Another thread could write in that moment. Moving a descriptor closes the old one, which shows:
/// it ends the process's classic locks on the file.
#[test]
fn the_index_is_not_a_stream_even_for_a_moment() {
    alone(|| {
        let (_folder, path) = scratch();
        loaded(&path, 0).close().unwrap();
        let file = File::options().write(true).open(&path).unwrap();
        lock_call(&file, libc::F_SETLK, 0..1);
        close(0);
        let _index = Index::open(&path).unwrap();
        assert!(is_locked(&file, 0..1));
    });
}

#[test]
fn a_jail_needs_no_proc_and_no_readable_root() {
    if !is_root() {
        return;
    }
    alone(|| {
        let (jail, _) = scratch();
        let (folder, closed) = (jail.path().join("data"), Vec::from_iter(STREAMS));
        fs::create_dir(&folder).unwrap();
        fs::set_permissions(jail.path(), Permissions::from_mode(0o711)).unwrap();
        fs::set_permissions(&folder, Permissions::from_mode(0o777)).unwrap();
        Fork::Library.run(|| {
            chroot(jail.path()).and_then(|()| env::set_current_dir("/")).unwrap();
            User { id: 5001, groups: &[6000] }.assume();
            STREAMS.for_each(close);
            work_and_babble("/data/ids".as_ref(), &closed);
        });
        assert_all_stored(&folder.join("ids"));
    });
}

#[test]
fn the_helper_takes_no_signal_that_the_host_waits_for() {
    alone(|| {
        let index = Index::in_memory().unwrap();
        commit(&index, 0..10).unwrap();
        // SAFETY: the set is emptied before it is used, and the other arguments are integers.
        unsafe {
            let (mut awaited, mut before, mut taken) = (mem::zeroed(), mem::zeroed(), 0);
            libc::sigemptyset(&raw mut awaited);
            libc::sigaddset(&raw mut awaited, libc::SIGTERM);
            libc::pthread_sigmask(libc::SIG_BLOCK, &raw const awaited, &raw mut before);
            assert_eq!(libc::sigismember(&raw const before, libc::SIGTERM), 0);
            done(libc::kill(libc::getpid(), libc::SIGTERM));
            // The helper has run by the end of this, and would have let the signal end the process.
            index.close().unwrap();
            assert_eq!(libc::sigwait(&raw const awaited, &raw mut taken), 0);
        }
    });
}
