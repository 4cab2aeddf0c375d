//! The writer against the reader on a real file, at the ends of segments and across them.

use std::sync::Arc;

use rotrie_format::header::Commit;
use rotrie_format::log::{FRAME_HEADER_BYTES, Frame, Position, SEGMENT_BYTES, SegmentNo};
use rotrie_format::{Generation, Seq};
use tempfile::TempDir;

use super::{LogFile, LogReader, LogWriter};
use crate::base::error::Result;
use crate::file::{IndexFile, Pager, SyncPoint};

/// A record of this length fills a segment.
const WHOLE: usize = SEGMENT_BYTES - FRAME_HEADER_BYTES;
const SPARE_SEGMENTS: usize = 3;

fn segment(number: u32) -> u64 {
    SegmentNo(number).offset()
}

fn commit(seq: u64) -> Commit {
    Commit { seq: Seq(seq), ..Commit::default() }
}

struct Log {
    writer: LogWriter,
    found: LogFile,
    index: IndexFile,
    pager: Arc<Pager>,
    last: u64,
    _scratch: TempDir,
}

impl Log {
    /// With a synced record of each of `lengths`.
    fn of(lengths: &[usize]) -> Self {
        let (_scratch, pager) = crate::journal::tests::pager(SPARE_SEGMENTS * SEGMENT_BYTES);
        let index = pager.file.clone().unwrap();
        let writer = LogWriter::create(&pager, &index, Generation(1)).unwrap();
        let found = LogFile::open(&index, true).unwrap().unwrap();
        let mut log = Self { writer, found, index, pager, last: 0, _scratch };
        log.commit(lengths);
        log
    }

    fn append(&mut self, lengths: &[usize]) {
        for &length in lengths {
            self.last += 1;
            self.writer.append(commit(self.last), &vec![self.last as u8; length]).unwrap();
        }
    }

    fn commit(&mut self, lengths: &[usize]) {
        self.append(lengths);
        self.writer.sync(Seq(u64::MAX), SyncPoint::Commit).unwrap();
    }

    fn reader(&self, start: Position) -> Result<LogReader> {
        LogReader::starting(self.found.clone(), start, Seq(0), Seq(self.last))
    }

    /// The lengths of the records from `start` on.
    fn replay(&self, start: Position) -> Result<Vec<usize>> {
        let (mut reader, mut lengths) = (self.reader(start)?, Vec::new());
        while let Some(record) = reader.next(None)? {
            assert!(record.bytes == vec![record.seq.0 as u8; record.bytes.len()]);
            lengths.push(record.bytes.len());
        }
        Ok(lengths)
    }

    fn recover(&mut self) {
        let mut reader = self.reader(Position::FIRST).unwrap();
        while reader.next(None).unwrap().is_some() {}
        let last = commit(self.last);
        self.writer = LogWriter::resume(&self.pager, &self.index, reader, last).unwrap();
        self.writer.settle().unwrap();
    }

    /// Where replay starts to find commit `needed`, and the segments before that.
    fn start(&self, needed: u64) -> (Position, usize) {
        let (mut passed, mut looked) = (0, 0);
        let found =
            (0..99).find_map(|_| self.writer.find_start(Seq(needed), &mut passed, &mut looked));
        (found.unwrap().start, passed)
    }

    /// Frees what lies before commit `needed`, and returns the segments that the file then has.
    fn recycle(&self, needed: u64) -> u32 {
        let (_, mut passed) = self.start(needed);
        assert!((0..99).any(|_| self.writer.recycle(&mut passed).is_ok() && passed == 0));
        let size = self.found.file.size().unwrap();
        assert_eq!(self.writer.file_bytes(), size);
        SegmentNo::containing(size).0
    }
}

#[test]
fn a_record_may_end_anywhere_near_the_end_of_a_segment() {
    for first in (WHOLE - 3 * FRAME_HEADER_BYTES..WHOLE + 20).step_by(7) {
        let lengths = [first, 1, 2 * SEGMENT_BYTES, 100];
        assert_eq!(Log::of(&lengths).replay(Position::FIRST).unwrap(), lengths);
    }
}

#[test]
fn replay_starts_in_the_last_segment_from_which_it_finds_a_synced_commit() {
    let mut log = Log::of(&[WHOLE, 3 * WHOLE, 100, WHOLE - 152, WHOLE]);
    log.append(&[WHOLE]);
    for (needed, first, records) in
        [(1, 0, 6), (2, 1, 5), (3, 4, 4), (4, 4, 4), (5, 5, 2), (6, 5, 2)]
    {
        let (start, passed) = log.start(needed);
        assert_eq!((start.offset, passed), (segment(first), first as usize));
        assert_eq!(log.replay(start).unwrap().len(), records);
    }
}

#[test]
fn free_segments_are_reused_and_all_but_a_few_cut_off() {
    let mut log = Log::of(&[WHOLE; 20]);
    assert_eq!(log.recycle(20), 21, "the last segment is in use");
    log.commit(&[WHOLE; 9]);
    assert_eq!(log.recycle(24) as usize, 7 + 7 / 2 + SPARE_SEGMENTS);
    assert_eq!(log.replay(log.start(24).0).unwrap(), [WHOLE; 6]);
}

#[test]
fn one_checkpoint_cuts_off_a_bounded_part_of_a_long_log() {
    let mut log = Log::of(&[WHOLE; 300]);
    assert_eq!(log.recycle(300), 301);
    log.commit(&[WHOLE; 2]);
    assert_eq!(log.recycle(302), 301 - 256);
}

#[test]
fn a_writer_goes_on_in_a_segment_that_a_crash_has_cut_off() {
    let mut log = Log::of(&[WHOLE]);
    log.found.file.truncate(segment(1)).unwrap();
    log.recover();
    log.commit(&[WHOLE; 2]);
    assert_eq!(log.replay(Position::FIRST).unwrap(), [WHOLE; 3]);
}

#[test]
fn recovery_writes_again_from_the_last_commit_known_to_be_synced() {
    let mut log = Log::of(&[WHOLE; 3]);
    log.append(&[WHOLE; 3]);
    let before = log.pager.counters.written_bytes.get();
    log.recover();
    let written = log.pager.counters.written_bytes.get() - before;
    assert_eq!(written, segment(7) - segment(2) + FRAME_HEADER_BYTES as u64);
}

#[test]
fn a_sync_with_nothing_new_costs_nothing() {
    let mut log = Log::of(&[10]);
    let syncs = log.pager.counters.syncs.get();
    log.commit(&[10]);
    log.commit(&[]);
    assert_eq!(log.pager.counters.syncs.get(), syncs + 1);
}

#[test]
fn a_reader_goes_on_with_what_a_writer_adds() {
    let mut log = Log::of(&[10]);
    let mut reader = log.reader(Position::FIRST).unwrap();
    while reader.next(None).unwrap().is_some() {}
    log.commit(&[10]);
    reader.forget_cache();
    assert_eq!(reader.next(None).unwrap().map(|record| record.seq), Some(Seq(2)));
}

#[test]
fn a_frame_in_a_later_segment_tells_damage_from_a_torn_end() {
    let mut log = Log::of(&[WHOLE]);
    log.commit(&[10]);
    log.found.file.write_at(&[0], segment(0) + 100).unwrap();
    let mut reader = log.reader(Position::FIRST).unwrap();
    assert!(reader.next(None).unwrap().is_none());
    assert_eq!(reader.require_torn_end().unwrap_err().damage().unwrap().offset, segment(0));
}

/// Replays a log of three segments, whose frames have `length` bytes and lead to each of `nexts`.
fn forged(length: usize, is_last: bool, nexts: &[u64]) -> Result<Vec<usize>> {
    let (log, mut at, mut bytes) = (Log::of(&[]), Position::FIRST, Vec::new());
    log.found.file.truncate(segment(3)).unwrap();
    for (number, &next) in (1..).zip(nexts) {
        let seq = Seq(if is_last { number } else { 1 });
        let payload = &vec![seq.0 as u8; length];
        let frame = Frame { link: at.link, seq, synced: Seq(0), next, epoch: 0, is_last, payload };
        let link = frame.encode(log.writer.salt(), &mut bytes);
        log.found.file.write_at(&bytes, at.offset).unwrap();
        at = Position { offset: next, link };
    }
    log.replay(Position::FIRST)
}

#[test]
fn a_frame_leads_only_just_past_itself_or_to_a_new_segment_near_the_file() {
    assert_eq!(forged(8, true, &[segment(0) + 56, segment(2), segment(5)]).unwrap(), [8; 3]);
    for astray in [
        forged(8, true, &[segment(0) + 64]),
        forged(8, true, &[segment(1) + 8]),
        forged(8, true, &[segment(6)]),
        forged(8, true, &[segment(1), segment(0)]),
        forged(8, false, &[segment(1), segment(2), segment(1)]),
        forged(WHOLE - 8, true, &[segment(1) - 8]),
    ] {
        assert!(astray.unwrap_err().to_string().contains("points out of the log"));
    }
}

#[test]
fn replay_starts_only_where_a_frame_can() {
    let log = Log::of(&[]);
    for offset in [0, segment(0) + 4, segment(1) - 88, segment(4)] {
        let error = log.replay(Position { offset, link: 0 }).unwrap_err();
        assert_eq!(error.damage().unwrap().offset, offset);
    }
    assert_eq!(log.replay(Position { offset: segment(1) - 96, link: 0 }).unwrap(), []);
}
