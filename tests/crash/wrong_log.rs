//! A log that is missing, another index's or stale is named, and never ignored or replayed.

use rotrie::{AnyIndex, ErrorKind, Region, SalvageOptions};

use crate::sim::disk::{INDEX, LOG, SimDisk};
use crate::sim::entries::{SCHEMAS, State};
use crate::sim::forge::{header_of, seal_frames};
use crate::sim::samples::{SET_ENTRIES, Sample};
use crate::support::{CLOSED, CRASHED, check, open, salvage};

fn require_refused(file: &[u8], log: &Option<Vec<u8>>, kind: ErrorKind) -> SimDisk {
    let disk = Sample { file: file.into(), log: log.clone() }.on_disk();
    for read_only in [true, false] {
        let error = open(&disk, read_only).unwrap_err();
        assert_eq!(error.kind(), kind, "{error}");
        assert!(error.to_string().starts_with(LOG), "{error}");
    }
    assert_eq!(check(&disk).unwrap().iter().map(|it| it.region).collect::<Vec<_>>(), [Region::Log]);
    assert_eq!(disk.machine().changes, 0);
    disk
}

/// The sample, then closed, and then killed again after one more commit.
fn lives() -> [Sample; 3] {
    let first = CRASHED.build(0);
    let disk = first.on_disk();
    open(&disk, false).unwrap().close().unwrap();
    let (closed, index) = (Sample::of(&disk), open(&disk, false).unwrap());
    CRASHED.commit(&index, 7).unwrap();
    [first, closed, Sample::of(&disk)]
}

#[test]
fn a_missing_log_is_salvaged_only_on_request() {
    let disk = require_refused(&CRASHED.build(0).file, &None, ErrorKind::MissingLog);
    assert_eq!(salvage(&disk, &SalvageOptions::new()).unwrap_err().kind(), ErrorKind::MissingLog);
    let (salvaged, copy) = salvage(&disk, &SalvageOptions::new().keep_stale(true)).unwrap();
    assert_eq!(salvaged.stale.unwrap().kind(), ErrorKind::MissingLog);
    assert!(copy == State { position: None, ..CRASHED.state(2) });
}

#[test]
fn another_indexs_log_is_refused() {
    let other = CRASHED.build(1);
    lives()
        .iter()
        .for_each(|own| _ = require_refused(&own.file, &other.log, ErrorKind::ForeignLog));
    let disk = other.on_disk();
    disk.erase(INDEX);
    let created = AnyIndex::create_with(INDEX, &disk.options(SET_ENTRIES).schema(SCHEMAS[0]));
    assert_eq!(created.unwrap_err().kind(), ErrorKind::ForeignLog);
}

#[test]
fn a_log_from_another_time_is_refused() {
    let [first, closed, second] = lives();
    require_refused(&second.file, &first.log, ErrorKind::StaleLog);
    require_refused(&first.file, &second.log, ErrorKind::StaleLog);
    require_refused(&closed.file, &second.log, ErrorKind::StaleLog);
}

#[test]
fn an_earlier_copy_of_the_log_is_refused_after_a_checkpoint() {
    let first = CRASHED.build(0);
    let disk = first.on_disk();
    let index = open(&disk, false).unwrap();
    CRASHED.commit(&index, 7).unwrap();
    index.compact().unwrap();
    require_refused(&Sample::of(&disk).file, &first.log, ErrorKind::Damaged);
}

#[test]
fn a_log_that_comes_back_after_a_close_is_removed() {
    let [first, closed, _] = lives();
    let disk = Sample { log: first.log, ..closed }.on_disk();
    assert!(State::read(&open(&disk, false).unwrap().snapshot()).unwrap() == CRASHED.last_state());
    assert!(!disk.has(LOG));
}

#[test]
fn old_records_and_zeros_after_the_end_are_not_replayed() {
    let [first, _, mut second] = lives();
    let (mut old, own) = (first.log.unwrap(), second.log.as_mut().unwrap());
    let old_frames = seal_frames(&header_of(&first.file), &mut old);
    let last = seal_frames(&header_of(&second.file), own).pop().unwrap();
    let (repeated, end) = (own[last.clone()].to_vec(), last.end.next_multiple_of(8));
    for leftover in [&old[old_frames[1].clone()], &repeated, &[0; 100]] {
        second.log.as_mut().unwrap()[end..][..leftover.len()].copy_from_slice(leftover);
        let index = open(&second.on_disk(), true).unwrap();
        assert!(State::read(&index.snapshot()).unwrap() == CRASHED.state(7));
    }
}

#[test]
fn an_earlier_copy_of_the_log_is_refused_after_a_close() {
    let first = CRASHED.build(0);
    let disk = first.on_disk();
    let index = open(&disk, false).unwrap();
    CRASHED.commit(&index, 7).unwrap();
    index.close().unwrap();
    require_refused(&Sample::of(&disk).file, &first.log, ErrorKind::StaleLog);
}

#[test]
fn a_writer_leaves_alone_another_indexs_log_that_comes_after_opening() {
    let (disk, other) = (CLOSED.build(0).on_disk(), CRASHED.build(1).log);
    let index = open(&disk, false).unwrap();
    disk.put(LOG, other.as_ref().unwrap());
    assert_eq!(CLOSED.commit(&index, 2).unwrap_err().kind(), ErrorKind::AlreadyExists);
    assert!(disk.get(LOG) == other);
}
