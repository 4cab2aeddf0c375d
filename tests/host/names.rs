//! Other files come to have an index's name, or its log's.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use rotrie::{ErrorKind, Region, SalvageOptions};
use rustix::fs::{CWD, FileType, Mode, mknodat};

use crate::processes::alone;
use crate::support::*;

const TEXT: &str = "Notes on the index, which are longer than the header of a log would be.\n";

/// `reader`, of round 0, says each time that its path has left it, and keeps its state.
#[track_caller]
fn assert_left_behind(reader: &Index, words: &str) {
    (0..2).for_each(|_| assert_fails(reader.refresh(), ErrorKind::NotFound, words));
    assert_holds(&reader.snapshot(), KEYS, 0);
}

fn reader_of_new(path: &Path) -> Index {
    loaded(path, 0).close().unwrap();
    let reader = Index::open_read_only(path).unwrap();
    assert!(!reader.refresh().unwrap());
    reader
}

#[test]
fn refresh_fails_once_another_index_is_renamed_over_the_path() {
    let (_folder, path) = scratch();
    let (reader, other) = (reader_of_new(&path), path.with_extension("new"));
    // A backup has the same seed, entries and number of commits, and is another index all the same.
    reader.backup(&other).unwrap();
    fs::rename(&other, &path).unwrap();
    assert_left_behind(&reader, "another index");
    loaded(&other, 1).close().unwrap();
    fs::rename(&other, &path).unwrap();
    assert_left_behind(&reader, "another index");
}

#[test]
fn refresh_fails_once_a_link_on_the_path_is_swapped() {
    let (folder, _) = scratch();
    let at = |name: &str| folder.path().join(name);
    for (round, version) in (0..).zip(["old", "new"]) {
        fs::create_dir(at(version)).unwrap();
        loaded(&at(version).join("ids"), round).close().unwrap();
    }
    let point =
        |link, target| symlink(target, at("next")).and_then(|()| fs::rename(at("next"), at(link)));
    for (link, path, [old, new]) in
        [("file", "file", ["old/ids", "new/ids"]), ("folder", "folder/ids", ["old", "new"])]
    {
        point(link, old).unwrap();
        let reader = Index::open_read_only(at(path)).unwrap();
        point(link, new).unwrap();
        assert_left_behind(&reader, "another index");
        point(link, old).unwrap();
        assert!(!reader.refresh().unwrap());
    }
}

#[test]
fn refresh_fails_while_the_index_is_gone() {
    let (_folder, path) = scratch();
    let (reader, aside) = (reader_of_new(&path), path.with_extension("aside"));
    fs::rename(&path, &aside).unwrap();
    assert_left_behind(&reader, "ids.rotrie");
    fs::rename(&aside, &path).unwrap();
    assert!(!reader.refresh().unwrap());
    fs::remove_file(&path).unwrap();
    assert_left_behind(&reader, "ids.rotrie");
    loaded(&path, 1).close().unwrap();
    assert_left_behind(&reader, "another index");
}

#[test]
fn a_change_of_working_folder_takes_no_index_away() {
    alone(|| {
        let (folder, path) = scratch();
        std::env::set_current_dir(&folder).unwrap();
        let name = Path::new(path.file_name().unwrap());
        let (reader, writer) = (reader_of_new(name), Index::open(name).unwrap());
        std::env::set_current_dir("/").unwrap();
        commit(&writer, KEYS..KEYS + 1).unwrap();
        assert!(reader.refresh().unwrap() && log_of(&path).exists());
        assert_holds(&reader.snapshot(), KEYS + 1, 0);
    });
}

#[test]
fn what_is_no_log_is_named_so_and_left_alone() {
    let makers: [fn(&Path); 5] = [
        |log| fs::write(log, TEXT).unwrap(),
        |log| fs::write(log, "hi").unwrap(),
        |log| fs::write(log, "").unwrap(),
        |log| fs::create_dir(log).unwrap(),
        |log| mknodat(CWD, log, FileType::Fifo, Mode::RWXU, 0).unwrap(),
    ];
    for make in makers {
        let (_folder, path) = scratch();
        loaded(&path, 0).close().unwrap();
        let log = log_of(&path);
        make(&log);
        let (size, named) = (log.metadata().unwrap().len(), "ids.rotrie-wal: not a rotrie log");
        assert_fails(Index::open(&path), ErrorKind::ForeignLog, named);
        assert_fails(Index::open_read_only(&path), ErrorKind::ForeignLog, named);

        let [found] = &rotrie::check(&path).unwrap()[..] else { panic!("not one finding") };
        assert!(found.region == Region::Log && found.to_string().contains(named), "{found}");
        let saved = path.with_extension("saved");
        assert!(rotrie::salvage(&path, &saved, &SalvageOptions::new()).unwrap().stale.is_none());
        assert_stored(&saved, KEYS);

        assert_eq!(log.metadata().unwrap().len(), size);
        fs::rename(&log, path.with_extension("aside")).unwrap();
        assert_stored(&path, KEYS);
    }
}

#[test]
fn a_writer_neither_overwrites_nor_removes_a_file_that_takes_its_logs_name() {
    let (_folder, path) = scratch();
    let index = loaded(&path, 0);
    fs::write(log_of(&path), TEXT).unwrap();
    assert_fails(commit(&index, KEYS..KEYS + 1), ErrorKind::AlreadyExists, "ids.rotrie-wal");
    let aside = path.with_extension("aside");
    fs::rename(log_of(&path), &aside).unwrap();
    commit(&index, KEYS..KEYS + 1).unwrap();
    fs::rename(&aside, log_of(&path)).unwrap();
    index.close().unwrap();
    assert_eq!(fs::read_to_string(log_of(&path)).unwrap(), TEXT);
}
