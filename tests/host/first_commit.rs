//! The first commit makes the log. Whatever hinders that, it works or can be repeated.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::path::Path;
use std::thread;

use rotrie::ErrorKind;

use crate::processes::{Fork, Resource, alone, exit_after, kill_this_process, limited};
use crate::support::*;

/// Runs `work` with only `spare` descriptors left to open.
fn with_spare_descriptors<T>(spare: u64, work: impl FnOnce() -> T) -> T {
    let least_free = File::open("/").unwrap().as_raw_fd() as u64;
    limited(Resource::Descriptors, least_free + spare, work)
}

/// A writer that has just made its index, and one that has opened it.
const STARTS: [fn(&Path) -> Index; 2] = [
    |path| Index::create(path).unwrap(),
    |path| Index::create(path).and_then(Index::close).and_then(|()| Index::open(path)).unwrap(),
];

#[test]
fn a_lack_of_descriptors_passes() {
    alone(|| {
        for (start, spare) in STARTS.into_iter().flat_map(|it| [0, 1, 2].map(|spare| (it, spare))) {
            let (_folder, path) = scratch();
            let writer = Fork::Library.start(|| {
                let index = start(&path);
                let first = with_spare_descriptors(spare, || commit(&index, 0..10));
                assert_eq!(first.is_ok(), spare > 0, "{first:?}");
                if let Err(error) = first {
                    assert_eq!((error.raw_os_error(), index.len()), (Some(libc::EMFILE), 0));
                    commit(&index, 0..10).unwrap();
                }
                with_spare_descriptors(0, || commit(&index, 10..20)).unwrap();
                kill_this_process();
            });
            writer.dies_of_a_kill();
            assert_stored(&path, 20);
        }
    });
}

#[test]
fn a_renamed_folder_gets_the_log() {
    alone(|| {
        for (start, is_killed) in STARTS.into_iter().flat_map(|it| [(it, true), (it, false)]) {
            let (top, _) = scratch();
            let (old, new) = (top.path().join("old"), top.path().join("new"));
            fs::create_dir(&old).unwrap();
            Fork::Library.run(|| {
                let index = start(&old.join("ids"));
                fs::rename(&old, &new).and_then(|()| fs::create_dir(&old)).unwrap();
                commit(&index, 0..10).unwrap();
                if is_killed { std::mem::forget(index) } else { index.close().unwrap() }
            });
            assert_eq!(fs::read_dir(&old).unwrap().count(), 0);
            assert_eq!(log_of(&new.join("ids")).exists(), is_killed);
            assert_stored(&new.join("ids"), 10);
        }
    });
}

#[test]
fn a_renamed_index_gets_no_log_under_its_old_name() {
    for start in STARTS {
        let (_folder, path) = scratch();
        let (index, aside) = (start(&path), path.with_extension("aside"));
        fs::rename(&path, &aside).unwrap();
        assert_fails(commit(&index, 0..10), ErrorKind::NotFound, "moved");
        assert!(!log_of(&path).exists());
        fs::rename(&aside, &path).unwrap();
        commit(&index, 0..10).unwrap();
        index.close().unwrap();
        assert_stored(&path, 10);
    }
}

#[test]
fn the_main_thread_may_have_exited() {
    alone(|| {
        let (_folder, path) = scratch();
        Fork::Library.run(|| {
            let (index, path) = (Index::create(&path).unwrap(), path.clone());
            let work = move || {
                // What `/proc/self` lists are the main thread's descriptors.
                while path_of(2).is_symlink() {
                    thread::yield_now();
                }
                commit(&index, 0..10).unwrap();
                index.backup(path.with_extension("backup")).unwrap();
                std::mem::forget(index);
            };
            thread::spawn(|| exit_after(work));
            // SAFETY: this thread alone ends, and the other borrows nothing from it.
            unsafe { libc::syscall(libc::SYS_exit, 0) };
        });
        assert_stored(&path, 10);
        assert_stored(&path.with_extension("backup"), 10);
    });
}
