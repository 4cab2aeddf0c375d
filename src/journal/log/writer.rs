//! Appends commits, syncs them, and recycles the segments that no checkpoint needs.

use std::collections::BTreeSet;
use std::sync::{Arc, MutexGuard};

use rotrie_format::header::{Commit, LogRef};
use rotrie_format::log::{
    FRAME_HEADER_BYTES, Frame, LogHeader, Position, SEGMENT_BYTES, SegmentNo,
};
use rotrie_format::{Generation, Seq};

use super::reader::has_room;
use super::{Chain, LogFile, LogReader, Segment};
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::guest::{Condvar, Mutex};
use crate::base::steps;
use crate::file::{IndexFile, Pager, SyncPoint, draw};

/// The segments that one step of recycling frees.
const RECYCLE_STEP: usize = 64;

pub(crate) struct LogWriter {
    pager: Arc<Pager>,
    log: LogFile,
    head: Mutex<Head>,
    sync_ended: Condvar,
}

struct Head {
    position: Position,
    epoch: u32,
    chain: Chain,
    free: BTreeSet<SegmentNo>,
    /// The segments in the file.
    segments: u32,
    written: Commit,
    synced: Seq,
    /// What had been written when the last sync began.
    durable: Commit,
    /// Two syncs at once could share one failure, and one of them report success.
    is_syncing: bool,
    appended_bytes: u64,
    frame: Vec<u8>,
}

impl LogWriter {
    /// Makes an empty log, and its name, durable.
    pub fn create(pager: &Arc<Pager>, index: &IndexFile, base: Generation) -> Result<Self> {
        let path = index.log_path();
        let salt = u64::from_le_bytes(draw(&*index.disk, &path)?) | 1;
        let header = LogHeader { file_id: pager.identity.file_id, salt, base };
        let file = index.create_side_file().doing("create", &path)?;
        let log = LogFile { file, path, header };
        let writer = Self::new(pager, log, Position::FIRST, [Segment::new(SegmentNo(0))].into(), 0);
        let LogFile { file, path, .. } = &writer.log;
        writer.write(&header.encode(), 0)?;
        writer.grow(&mut writer.head.lock())?;
        pager.sync(&**file, path, SyncPoint::NewLog)?;
        if let Err(error) = file.give_name(path).doing("create", path) {
            // A log that has its name would be stale after the next checkpoint.
            let is_unnamed = index.has_name(&**file, path).is_ok_and(|has_name| !has_name);
            return if is_unnamed { Err(error) } else { pager.or_poison(Err(error)) };
        }
        pager.sync_names(index, SyncPoint::NewLogName)?;
        Ok(writer)
    }

    /// Goes on where `reader` ended. [`settle`](Self::settle) must come before any append.
    pub fn resume(
        pager: &Arc<Pager>,
        index: &IndexFile,
        reader: LogReader,
        last: Commit,
    ) -> Result<Self> {
        let LogReader { log, position, chain, synced, .. } = reader;
        // The index may have been given to other people since the log was made.
        let access = index.access().doing("read", &index.path)?;
        log.file.set_access(&access).doing("set the permissions", &log.path)?;
        let used: BTreeSet<_> = chain.iter().map(|segment| segment.number).collect();
        let whole = SegmentNo::containing(log.file.size().doing("read", &log.path)?);
        let segments = used.last().map_or(0, |last| last.0 + 1).max(whole.0);
        let epoch = u32::from_le_bytes(draw(&*index.disk, &log.path)?);
        let mut writer = Self::new(pager, log, position, chain, segments);
        let head = writer.head.get_mut();
        head.free = (0..segments).map(SegmentNo).filter(|number| !used.contains(number)).collect();
        (head.epoch, head.written, head.synced) = (epoch, last, synced);
        Ok(writer)
    }

    fn new(
        pager: &Arc<Pager>,
        log: LogFile,
        position: Position,
        chain: Chain,
        segments: u32,
    ) -> Self {
        let head = Head {
            position,
            epoch: (log.header.salt >> 32) as u32,
            chain,
            free: BTreeSet::new(),
            segments,
            written: Commit::default(),
            synced: Seq(0),
            durable: Commit::default(),
            is_syncing: false,
            appended_bytes: 0,
            frame: Vec::new(),
        };
        Self { pager: pager.clone(), log, head: Mutex::new(head), sync_ended: Condvar::default() }
    }

    /// Makes what recovery read durable. It may be in the page cache only, and after a failed sync
    /// even marked clean there, so it is written again first.
    pub fn settle(&self) -> Result<()> {
        let mut head = self.head.lock();
        let is_known =
            |segment: &Segment| segment.first_commit.is_some_and(|first| first.0 <= head.synced);
        let mut bytes = Vec::new();
        let doubtful = head.chain.range(head.chain.iter().rposition(is_known).unwrap_or(0)..);
        for segment in doubtful.clone() {
            self.log.read_segment(segment.number, &mut bytes)?;
            self.write(&bytes, segment.number.offset())?;
        }
        self.erase(head.position)?;
        self.pager.sync(&*self.log.file, &self.log.path, SyncPoint::RecoveredLog)?;
        // Such pages may also have left the cache since the replay, and taken commits with them.
        if let Some((_, start)) = doubtful.clone().find_map(|segment| segment.first_commit) {
            let mut again = LogReader::starting(self.log.clone(), start, Seq(0), head.written.seq)?;
            while again.next(None)?.is_some() {}
            if again.position != head.position {
                let lost =
                    Error::at(ErrorKind::Io, &self.log.path, "it has changed since its replay");
                return self.pager.or_poison(Err(lost));
            }
        }
        (head.synced, head.durable) = (head.written.seq, head.written);
        Ok(())
    }

    fn write(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.pager.counters.written_bytes.add(bytes.len());
        self.log.file.write_at(bytes, offset).doing("write", &self.log.path)
    }

    /// Erases a frame that has been given up. Its whole header goes: a torn write of the next frame
    /// in its place could put back any part that the two have in common.
    fn erase(&self, frame: Position) -> Result<()> {
        self.write(&[0; FRAME_HEADER_BYTES], frame.offset)
    }

    /// Adds a segment of zeros. So a full disk shows before a record is begun, and a commit's sync
    /// has no change of length to make durable.
    fn grow(&self, head: &mut Head) -> Result<SegmentNo> {
        static ZEROS: [u8; SEGMENT_BYTES] = [0; SEGMENT_BYTES];
        let number = SegmentNo(head.segments);
        self.write(&ZEROS, number.offset())?;
        head.segments += 1;
        Ok(number)
    }

    /// Writes a commit's record, without syncing it. If this fails and the pager is not poisoned,
    /// no recovery will find the commit.
    pub fn append(&self, commit: Commit, record: &[u8]) -> Result<()> {
        let mut head = self.head.lock();
        let (start, chain_len) = (head.position, head.chain.len());
        let mut may_be_whole = false;
        if let Err(error) = self.write_frames(&mut head, commit.seq, record, &mut may_be_whole) {
            let unused: Vec<_> = head.chain.drain(chain_len..).collect();
            head.free.extend(unused.iter().map(|segment| segment.number));
            (head.position, head.epoch) = (start, head.epoch.wrapping_add(1));
            drop(head);
            // The bytes that failed to be written may be the ones that were there already.
            if may_be_whole && self.pager.or_poison(self.erase(start)).is_ok() {
                let head = self.sync_ended.lock_when(&self.head, |head| !head.is_syncing);
                let _ = self.lead_sync(head, SyncPoint::FailedCommit);
            }
            return Err(error);
        }
        head.chain[chain_len - 1].first_commit.get_or_insert((commit.seq, start));
        head.written = commit;
        head.appended_bytes += (FRAME_HEADER_BYTES + record.len()) as u64;
        Ok(())
    }

    /// `may_be_whole` is set once the write that would complete the record has been tried.
    fn write_frames(
        &self,
        head: &mut Head,
        seq: Seq,
        mut record: &[u8],
        may_be_whole: &mut bool,
    ) -> Result<()> {
        while !record.is_empty() {
            let Position { offset, link } = head.position;
            let end = SegmentNo::containing(offset).offset() + SEGMENT_BYTES as u64;
            let room = (end - offset) as usize - FRAME_HEADER_BYTES;
            let (payload, rest) = record.split_at(room.min(record.len()));
            let mut next = offset + Frame::size(payload.len()) as u64;
            if next == end || !has_room(next) {
                let number = head.free.pop_first().map_or_else(|| self.grow(head), Ok)?;
                head.chain.push_back(Segment::new(number));
                next = number.offset();
            }
            let (synced, epoch, is_last) = (head.synced, head.epoch, rest.is_empty());
            let frame = Frame { link, seq, synced, next, epoch, is_last, payload };
            let link = frame.encode(self.log.header.salt, &mut head.frame);
            *may_be_whole = is_last;
            self.write(&head.frame, offset)?;
            (head.position, record) = (Position { offset: next, link }, rest);
        }
        Ok(())
    }

    /// Makes the commits up to `needed` that have been appended durable, and returns the last that
    /// is. Appends go on meanwhile, and the next sync serves them all.
    pub fn sync(&self, needed: Seq, point: SyncPoint) -> Result<Commit> {
        let needed = needed.min(self.head.lock().written.seq);
        let is_served = |head: &Head| head.synced >= needed;
        let head =
            self.sync_ended.lock_when(&self.head, |head| is_served(head) || !head.is_syncing);
        if is_served(&head) { Ok(head.durable) } else { self.lead_sync(head, point) }
    }

    /// No other sync is under way.
    fn lead_sync(&self, mut head: MutexGuard<'_, Head>, point: SyncPoint) -> Result<Commit> {
        /// Lets the other threads go on, even after a panic.
        struct Leading<'a>(&'a LogWriter, Option<Commit>);

        impl Drop for Leading<'_> {
            fn drop(&mut self) {
                let mut head = self.0.head.lock();
                head.is_syncing = false;
                if let Some(durable) = self.1 {
                    (head.synced, head.durable) = (head.synced.max(durable.seq), durable);
                }
                drop(head);
                self.0.sync_ended.notify_all();
            }
        }

        head.is_syncing = true;
        let written = head.written;
        drop(head);
        let mut leading = Leading(self, None);
        self.pager.sync(&*self.log.file, &self.log.path, point)?;
        leading.1 = Some(written);
        Ok(written)
    }

    pub fn salt(&self) -> u64 {
        self.log.header.salt
    }

    pub fn appended_bytes(&self) -> u64 {
        self.head.lock().appended_bytes
    }

    pub fn file_bytes(&self) -> u64 {
        SegmentNo(self.head.lock().segments).offset()
    }

    /// One step of the search for the latest place from which replay finds commit `needed`. It
    /// has `looked` at some of the chain's segments, and that place is after the `passed` ones.
    pub fn find_start(
        &self,
        needed: Seq,
        passed: &mut usize,
        looked: &mut usize,
    ) -> Option<LogRef> {
        let head = self.head.lock();
        let needed = needed.min(head.synced);
        for _ in 0..RECYCLE_STEP {
            steps::count(1);
            match head.chain.get(*looked).map(|segment| segment.first_commit) {
                Some(Some((seq, _))) if seq <= needed => *passed = *looked,
                Some(None) => {}
                _ => {
                    let first = head.chain[*passed].first_commit;
                    let start = first.map_or(head.position, |(_, position)| position);
                    let (salt, synced) = (self.log.header.salt, head.synced);
                    return Some(LogRef { open: true, salt, start, synced });
                }
            }
            *looked += 1;
        }
        None
    }

    /// Frees some of the first `passed` segments, which no slot needs any more, and counts them
    /// off. After the last, it cuts the file's end off if much of the file is free.
    pub fn recycle(&self, passed: &mut usize) -> Result<()> {
        let head = &mut *self.head.lock();
        let count = RECYCLE_STEP.min(*passed);
        steps::count(count);
        head.free.extend(head.chain.drain(..count).map(|segment| segment.number));
        *passed -= count;
        let spare =
            head.chain.len() / 2 + self.pager.tuning.checkpoint_bytes as usize / SEGMENT_BYTES;
        let mut segments = head.segments;
        while *passed == 0
            && head.free.len() > spare
            && head.free.last() == Some(&SegmentNo(segments - 1))
            && head.segments - segments < 4 * RECYCLE_STEP as u32
        {
            head.free.pop_last();
            segments -= 1;
        }
        if std::mem::replace(&mut head.segments, segments) > segments {
            let size = SegmentNo(segments).offset();
            self.log.file.truncate(size).doing("shorten", &self.log.path)?;
        }
        Ok(())
    }
}
